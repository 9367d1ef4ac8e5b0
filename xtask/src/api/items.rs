//! Walks rustdoc's JSON from each crate's root, under the paths that users write.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use super::types::{self, list, text, variant};

/// Of the traits that the compiler implements, those that programs rely on.
const AUTO_TRAITS: [&str; 2] = ["Send", "Sync"];

/// `crates` has the JSON of each library, by its name.
pub fn lines(crates: &HashMap<String, Value>) -> BTreeSet<String> {
    let mut walk = Walk { crates, lines: BTreeSet::new() };
    for (name, json) in crates {
        walk.item(json, get(json, &json["root"]), name);
    }
    walk.lines
}

fn get<'a>(json: &'a Value, id: &Value) -> &'a Value {
    &json["index"][id.to_string()]
}

/// The items of a list of ids. Those that are private or hidden are not in the index.
fn members<'a>(json: &'a Value, ids: &'a Value) -> impl Iterator<Item = &'a Value> + Clone {
    list(ids).map(|id| get(json, id)).filter(|item| !item.is_null())
}

fn names<'a>(items: impl Iterator<Item = &'a Value>) -> String {
    let names: BTreeSet<&str> = items.map(|item| text(&item["name"])).collect();
    Vec::from_iter(names).join(", ")
}

fn is_exhaustive(item: &Value) -> bool {
    !item["attrs"].to_string().contains("non_exhaustive")
}

struct Walk<'a> {
    crates: &'a HashMap<String, Value>,
    lines: BTreeSet<String>,
}

impl<'a> Walk<'a> {
    fn add(&mut self, path: &str, fact: impl AsRef<str>) {
        self.lines.insert(format!("{path}: {}", fact.as_ref().trim_end()));
    }

    fn item(&mut self, json: &'a Value, item: &'a Value, path: &str) {
        let (kind, inner) = variant(&item["inner"]);
        let generics = types::generics(&inner["generics"]);
        match kind {
            "module" => self.children(json, &inner["items"], path),
            "struct" | "variant" => {
                self.add(path, format!("{kind}{generics}"));
                self.fields(json, item, &inner["kind"], path);
            }
            "enum" => {
                self.add(path, format!("enum{generics}"));
                self.children(json, &inner["variants"], path);
                if is_exhaustive(item) && inner["has_stripped_variants"] == false {
                    let variants = names(members(json, &inner["variants"]));
                    self.add(path, format!("exactly the variants {variants}"));
                }
            }
            "trait" => {
                self.add(path, format!("trait{generics} {}", types::bounds(&inner["bounds"])));
                self.children(json, &inner["items"], path);
                let is_required = |item: &&Value| item["inner"]["function"]["has_body"] != true;
                let required = names(members(json, &inner["items"]).filter(is_required));
                self.add(path, format!("requires exactly {required}"));
            }
            "function" => {
                self.add(path, format!("fn{generics}{}", types::signature(&inner["sig"])));
                if inner["header"]["is_const"] == true {
                    self.add(path, "callable in constants");
                }
            }
            "struct_field" => self.add(path, format!("field {}", types::of(inner))),
            _ if !inner["type"].is_null() => {
                self.add(path, format!("{kind}{generics} {}", types::of(&inner["type"])));
            }
            _ => self.add(path, kind),
        }
        if kind != "trait" {
            members(json, &inner["impls"]).for_each(|block| self.block(json, block, inner, path));
        }
    }

    fn children(&mut self, json: &'a Value, ids: &'a Value, parent: &str) {
        for child in members(json, ids) {
            match variant(&child["inner"]) {
                ("use", import) => self.import(json, import, parent),
                _ => self.item(json, child, &format!("{parent}::{}", text(&child["name"]))),
            }
        }
    }

    fn import(&mut self, json: &'a Value, import: &'a Value, parent: &str) {
        let path = match import["is_glob"] == true {
            true => parent.to_owned(),
            false => format!("{parent}::{}", text(&import["name"])),
        };
        let own = get(json, &import["id"]);
        if own["crate_id"] == 0 {
            return self.item(json, own, &path);
        }
        // An item of another of our crates is listed in full, so that it may move between them.
        let origin = &json["paths"][import["id"].to_string()];
        let found = self.crates.get(text(&origin["path"][0])).and_then(|other| {
            let mut paths = other["paths"].as_object()?.iter();
            let is_it =
                |entry: &Value| entry["path"] == origin["path"] && entry["kind"] == origin["kind"];
            let (id, _) = paths.find(|(_, entry)| is_it(entry))?;
            Some((other, other["index"].get(id)?))
        });
        match found {
            Some((other, item)) if list(&origin["path"]).count() > 1 => {
                self.item(other, item, &path)
            }
            _ => self.add(&path, "re-export"),
        }
    }

    /// The fields of a struct or a variant. If users can write it as a literal, none may be added.
    fn fields(&mut self, json: &'a Value, item: &Value, shape: &'a Value, path: &str) {
        let (kind, inner) = variant(shape);
        let ids = if kind == "tuple" { inner } else { &inner["fields"] };
        self.children(json, ids, path);
        let is_whole = inner["has_stripped_fields"] != true && list(ids).all(|id| !id.is_null());
        if is_whole && is_exhaustive(item) {
            self.add(path, format!("exactly the fields {}", names(members(json, ids))));
        }
    }

    /// One `impl` block of a type.
    fn block(&mut self, json: &'a Value, block: &'a Value, owner: &'a Value, path: &str) {
        let inner = &block["inner"]["impl"];
        if inner["trait"].is_null() {
            return self.children(json, &inner["items"], path);
        }
        let name = types::path(&inner["trait"]);
        let is_noise = !inner["blanket_impl"].is_null()
            || inner["is_negative"] == true
            || inner["is_synthetic"] == true && !AUTO_TRAITS.contains(&name.as_str())
            || ["StructuralPartialEq", "TrivialClone"].contains(&name.as_str());
        if is_noise {
            return;
        }
        self.add(path, format!("impl {name} for {}", types::of(&inner["for"])));
        if name == "PartialOrd" {
            let variants: Vec<_> =
                members(json, &owner["variants"]).map(|v| text(&v["name"])).collect();
            for (index, later) in variants.iter().enumerate() {
                for earlier in &variants[..index] {
                    self.add(path, format!("{earlier} comes before {later}"));
                }
            }
        }
    }
}
