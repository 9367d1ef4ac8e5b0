//! What the readers of hierarchical formats share: modules, cell models, and flattening.

mod catalog;
mod cell_model;
mod constant;
mod files;
mod flatten;
mod gates;
mod model;
mod module;
mod scopes;

pub(crate) use catalog::{Catalog, Definitions, Request};
pub(crate) use cell_model::CellModel;
pub(crate) use constant::Constant;
pub(crate) use files::Files;
pub(crate) use gates::{Gates, WIDEST_PRODUCT};
pub(crate) use model::{Connection, Model, Word};
pub(crate) use module::Module;
