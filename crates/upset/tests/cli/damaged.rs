//! A stored shard with any one value replaced is merged or refused, and never causes a panic.

use serde_json::{Value, json};

use crate::folder::Folder;

const SHARDS: [&str; 5] = [
    include_str!("stored/inject-shard-1of1-v1.json"),
    include_str!("stored/exact-shard-1of1-v1.json"),
    include_str!("stored/prove-shard-1of1-v1.json"),
    include_str!("stored/cpu-inject-shard-1of1-v1.json"),
    include_str!("stored/cpu-predict-shard-1of1-v1.json"),
];

/// The pointer of a value and of those inside it. Of a list, the first item stands for all.
fn places(value: &Value, pointer: String, found: &mut Vec<String>) {
    match value {
        Value::Object(keys) => {
            keys.iter().for_each(|(key, inner)| places(inner, format!("{pointer}/{key}"), found));
        }
        Value::Array(items) if !items.is_empty() => {
            places(&items[0], format!("{pointer}/0"), found)
        }
        _ => {}
    }
    found.push(pointer);
}

#[test]
fn no_damage_to_a_shard_causes_a_panic() {
    let folder = Folder::with(&[]);
    let (path, mut refused) = (folder.path("shard.json"), 0);
    for text in SHARDS {
        let (shard, mut pointers) = (serde_json::from_str::<Value>(text).unwrap(), Vec::new());
        places(&shard["part"], "/part".to_owned(), &mut pointers);
        for pointer in pointers {
            for wrong in [json!(0), json!(u64::MAX), json!(1e308), json!(null), json!([])] {
                println!("{}: {pointer} = {wrong}", shard["command"]);
                let mut damaged = shard.clone();
                *damaged.pointer_mut(&pointer).unwrap() = wrong;
                std::fs::write(&path, damaged.to_string()).unwrap();
                match upset::internal::call(["merge".as_ref(), path.as_os_str()]) {
                    Ok(outcome) => {
                        let answer = outcome.answer.unwrap();
                        assert!(
                            answer.json().is_object()
                                && !answer.page_for(flow::Form::Html).to_html().is_empty()
                        );
                    }
                    Err(failure) => {
                        assert_eq!(failure.status.code(), 2);
                        refused += 1;
                    }
                }
            }
        }
    }
    assert!(refused > 100, "{refused}");
}
