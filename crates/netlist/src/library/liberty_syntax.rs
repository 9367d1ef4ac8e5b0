//! Liberty's groups and attributes. Timing and power tables are kept only on request.

use base::{Diagnostic, Source, limits};

const KEPT_GROUPS: &str =
    "library cell pin bus bundle pg_pin type ff latch ff_bank latch_bank statetable";

#[derive(Default)]
pub(super) struct Group<'a> {
    pub(super) kind: &'a str,
    pub(super) arguments: Vec<&'a str>,
    /// The pins of a bundle.
    pub(super) members: Vec<&'a str>,
    /// Where it starts in the file.
    pub(super) offset: usize,
    attributes: Vec<(&'a str, &'a str)>,
    /// Attributes with a list of values, such as `index_1`.
    lists: Vec<(&'a str, Vec<&'a str>)>,
    pub(super) children: Vec<Group<'a>>,
}

impl<'a> Group<'a> {
    pub(super) fn groups(&self, kind: &str) -> impl Iterator<Item = &Group<'a>> {
        self.children.iter().filter(move |group| group.kind == kind)
    }

    pub(super) fn get(&self, name: &str) -> Option<&'a str> {
        self.attributes.iter().find(|(key, _)| *key == name).map(|&(_, value)| value)
    }

    pub(super) fn lists(&self, name: &str) -> impl Iterator<Item = &[&'a str]> {
        self.lists.iter().filter(move |(key, _)| *key == name).map(|(_, values)| &values[..])
    }

    pub(super) fn name(&self) -> &'a str {
        self.arguments.first().copied().unwrap_or_default()
    }
}

/// The `library` groups of a file. Each cell also gets the bus types of its library.
pub(super) fn parse(source: &Source) -> Result<Vec<Group<'_>>, Diagnostic> {
    parse_groups(source, false)
}

/// The same, with all their groups and lists.
pub(super) fn parse_with_tables(source: &Source) -> Result<Vec<Group<'_>>, Diagnostic> {
    parse_groups(source, true)
}

fn parse_groups(source: &Source, keeps_all: bool) -> Result<Vec<Group<'_>>, Diagnostic> {
    let mut cursor = Cursor { source, rest: source.text() };
    let mut current = Group::default();
    let mut outer: Vec<Group> = Vec::new();
    while cursor.skip_space() {
        let offset = cursor.offset();
        if cursor.eat(";") {
            continue;
        }
        if cursor.eat("}") {
            let parent = outer.pop().ok_or_else(|| cursor.problem("this `}` closes nothing"))?;
            let mut closed = std::mem::replace(&mut current, parent);
            if closed.kind == "cell" && closed.groups("bus").next().is_some() {
                closed.children.extend(current.groups("type").map(|bus_type| Group {
                    kind: "type",
                    arguments: bus_type.arguments.clone(),
                    attributes: bus_type.attributes.clone(),
                    ..Group::default()
                }));
            }
            if keeps_all || KEPT_GROUPS.split(' ').any(|kind| kind == closed.kind) {
                current.children.push(closed);
            }
            continue;
        }
        let name = cursor.value(|c| c.is_whitespace() || ":(){};".contains(c))?;
        cursor.skip_space();
        if cursor.eat(":") {
            cursor.skip_space();
            current.attributes.push((name, cursor.value(|c| ";\n}".contains(c))?));
        } else if cursor.eat("(") {
            let arguments = cursor.arguments()?;
            if cursor.skip_space() && cursor.eat("{") {
                let group = Group { kind: name, arguments, offset, ..Group::default() };
                outer.push(std::mem::replace(&mut current, group));
            } else if name == "members" {
                current.members = arguments;
            } else if keeps_all {
                current.lists.push((name, arguments));
            }
        } else {
            return Err(cursor.problem("this is not Liberty: `:` or `(` should follow the name"));
        }
        if outer.len() > limits::NESTING {
            return Err(cursor.problem("groups are nested too deeply"));
        }
    }
    if !outer.is_empty() {
        return Err(cursor.problem(format!("the file is cut off inside a `{}`", current.kind)));
    }
    if current.groups("library").next().is_none() {
        return Err(source.problem(0, "the file holds no Liberty `library`"));
    }
    Ok(current.children)
}

struct Cursor<'a> {
    source: &'a Source,
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    fn offset(&self) -> usize {
        self.source.text().len() - self.rest.len()
    }

    fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        self.source.problem(self.source.line_at(self.offset()), message)
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// Passes spaces, comments and line continuations, and says whether anything follows.
    fn skip_space(&mut self) -> bool {
        loop {
            self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\\');
            let end = match self.rest.as_bytes() {
                [b'/', b'*', ..] => "*/",
                [b'/', b'/', ..] => "\n",
                rest => return !rest.is_empty(),
            };
            self.rest = self.rest[2..].split_once(end).map_or("", |(_, rest)| rest);
        }
    }

    /// A quoted string, or the text up to a character that `ends` it.
    fn value(&mut self, ends: impl Fn(char) -> bool) -> Result<&'a str, Diagnostic> {
        let value;
        if self.eat("\"") {
            let mut quotes = self.rest.match_indices('"').map(|(at, _)| at);
            let end = quotes.find(|&at| !self.rest[..at].ends_with('\\'));
            let end = end.ok_or_else(|| self.problem("this string never ends"))?;
            (value, self.rest) = (&self.rest[..end], &self.rest[end + 1..]);
            return Ok(value);
        }
        let mut ends = self.rest.match_indices(ends).map(|(at, _)| at);
        let end = ends.find(|&at| !self.rest[..at].ends_with('\\')).unwrap_or(self.rest.len());
        (value, self.rest) = self.rest.split_at(self.rest[..end].find("/*").unwrap_or(end));
        if value.is_empty() {
            return Err(self.problem("a name or a value is missing here"));
        }
        Ok(value.trim())
    }

    fn arguments(&mut self) -> Result<Vec<&'a str>, Diagnostic> {
        let mut arguments = Vec::new();
        while self.skip_space() {
            if self.eat(")") {
                return Ok(arguments);
            }
            if !self.eat(",") {
                arguments.push(self.value(|c| ",)\n".contains(c))?);
            }
        }
        Err(self.problem("the file is cut off inside brackets"))
    }
}
