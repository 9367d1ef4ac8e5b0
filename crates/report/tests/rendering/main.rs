//! Pages as each renderer writes them.

mod text;
