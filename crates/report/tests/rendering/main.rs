//! Pages as each renderer writes them.

mod markup;
mod text;
