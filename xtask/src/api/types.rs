//! Types and signatures from rustdoc's JSON, as text. Paths shrink to their last name, so that
//! moving an item between private modules changes nothing.

use serde_json::Value;

pub fn list(value: &Value) -> impl Iterator<Item = &Value> + Clone {
    value.as_array().into_iter().flatten()
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The name and the contents of an enum's variant, as serde writes them.
pub fn variant(value: &Value) -> (&str, &Value) {
    match value.as_object().and_then(|object| object.iter().next()) {
        Some((name, contents)) => (name, contents),
        None => (text(value), &Value::Null),
    }
}

fn joined(values: &Value, show: fn(&Value) -> String, separator: &str) -> String {
    list(values).map(show).collect::<Vec<_>>().join(separator)
}

pub fn of(value: &Value) -> String {
    let (kind, inner) = variant(value);
    let mutable = if inner["is_mutable"] == true { "mut " } else { "" };
    match kind {
        "resolved_path" => path(inner),
        "generic" | "primitive" => text(inner).to_owned(),
        "borrowed_ref" => {
            let forever = if inner["lifetime"] == "'static" { "'static " } else { "" };
            format!("&{forever}{mutable}{}", of(&inner["type"]))
        }
        "raw_pointer" => format!("*{mutable}{}", of(&inner["type"])),
        "tuple" => format!("({})", joined(inner, of, ", ")),
        "slice" => format!("[{}]", of(inner)),
        "array" => format!("[{}; {}]", of(&inner["type"]), text(&inner["len"])),
        "impl_trait" => format!("impl {}", bounds(inner)),
        "dyn_trait" => format!("dyn {}", joined(&inner["traits"], |t| path(&t["trait"]), " + ")),
        "qualified_path" => format!("{}::{}", of(&inner["self_type"]), text(&inner["name"])),
        "function_pointer" => format!("fn{}", signature(&inner["sig"])),
        _ => value.to_string(),
    }
}

pub fn path(value: &Value) -> String {
    let name = text(&value["path"]).rsplit("::").next().unwrap_or_default();
    let (kind, inner) = variant(&value["args"]);
    if kind == "parenthesized" {
        return format!(
            "{name}({}){}",
            joined(&inner["inputs"], of, ", "),
            result(&inner["output"])
        );
    }
    let arguments = list(&inner["args"]).filter_map(|argument| match variant(argument) {
        ("type", inner) => Some(of(inner)),
        ("const", inner) => Some(text(&inner["expr"]).to_owned()),
        _ => None,
    });
    let constraints = list(&inner["constraints"]).map(|constraint| {
        let bound = match variant(&constraint["binding"]) {
            ("equality", term) => of(&term["type"]),
            (_, traits) => bounds(traits),
        };
        format!("{} = {bound}", text(&constraint["name"]))
    });
    format!("{name}{}", in_brackets(arguments.chain(constraints)))
}

fn in_brackets(parts: impl Iterator<Item = String>) -> String {
    let parts = parts.collect::<Vec<_>>().join(", ");
    if parts.is_empty() { parts } else { format!("<{parts}>") }
}

pub fn bounds(values: &Value) -> String {
    let bound = |value| match variant(value) {
        ("trait_bound", inner) if inner["modifier"] == "maybe" => Some("?Sized".to_owned()),
        ("trait_bound", inner) => Some(path(&inner["trait"])),
        ("outlives", lifetime) if lifetime == "'static" => Some("'static".to_owned()),
        _ => None,
    };
    list(values).filter_map(bound).collect::<Vec<_>>().join(" + ")
}

/// The parameters that a caller can name, and the `where` clause.
pub fn generics(value: &Value) -> String {
    let parameters = list(&value["params"]).filter_map(|parameter| {
        let name = text(&parameter["name"]);
        match variant(&parameter["kind"]) {
            ("type", inner) if inner["is_synthetic"] == false => {
                Some(format!("{name}: {}", bounds(&inner["bounds"])))
            }
            ("const", inner) => Some(format!("const {name}: {}", of(&inner["type"]))),
            _ => None,
        }
    });
    let predicates = list(&value["where_predicates"]).filter_map(|predicate| {
        let inner = predicate.get("bound_predicate")?;
        Some(format!("{}: {}", of(&inner["type"]), bounds(&inner["bounds"])))
    });
    in_brackets(parameters.chain(predicates))
}

pub fn signature(value: &Value) -> String {
    format!(
        "({}){}",
        joined(&value["inputs"], |input| of(&input[1]), ", "),
        result(&value["output"])
    )
}

fn result(output: &Value) -> String {
    if output.is_null() { String::new() } else { format!(" -> {}", of(output)) }
}
