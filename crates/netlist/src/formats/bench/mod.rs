//! The ISCAS `.bench` format.

mod read;
mod words;
mod write;

pub(super) use read::read;
pub(super) use write::write;

pub(super) fn is_name_character(c: char) -> bool {
    !c.is_whitespace() && !c.is_control() && !"(),=#".contains(c)
}
