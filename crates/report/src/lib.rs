//! One description of a result, rendered for a terminal, as CSV, or as a self-contained HTML file.
//!
//! ```
//! use report::probmodel::Estimate;
//! use report::{Page, Table, Terminal};
//!
//! let mut table = Table::new(["name", "ffr"]);
//! table.row(["pc[0]".into(), Estimate::exact(0.25).into()]);
//!
//! let mut page = Page::new("Ranking", "One flip-flop in four upsets fails.");
//! page.fact("flip-flops", 1).table(table);
//! assert!(page.to_terminal(&Terminal::default()).contains("pc[0]"));
//! assert_eq!(page.to_csv(), "name,ffr,ffr_low,ffr_high,ffr_kind\npc[0],0.25,0.25,0.25,exact\n");
//! ```
//!
//! All text is taken as text: no renderer lets it act as an escape code, a formula or markup.

mod cell;
mod csv;
pub mod format;
mod html;
mod layout;
mod page;
mod plot;
mod table;
mod terminal;

pub use cell::{Cell, Tone};
pub use page::Page;
pub use plot::{Axis, Bars, Chart, HeatMap, Histogram, Plot, Treemap};
pub use probmodel;
pub use table::Table;
pub use terminal::Terminal;
