//! Calls on a table that has an embedded, a custom, a list and a serde field.

use anyhow::Result;
use candid::CandidType;
use cannery::prelude::*;
use serde::{Deserialize, Serialize};

use crate::api::typed::as_agent;
use crate::canister::{Canister, Sample};
use crate::model::same;

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
struct Place {
    city: String,
    floor: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Encode, CustomDataType, CandidType, Serialize, Deserialize)]
#[type_tag = "priority"]
enum Priority {
    Low,
    High,
}

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
struct Style {
    color: String,
    bold: bool,
}

#[derive(Debug, Clone, PartialEq, Table)]
#[candid]
#[table = "tasks"]
struct Task {
    #[primary_key]
    id: u32,
    place: Place,
    priority: Priority,
    tags: Vec<String>,
    style: AsJson<Style>,
}

fn task(id: u32) -> Task {
    Task {
        id,
        place: Place {
            city: "Lisbon".into(),
            floor: Some(3),
        },
        priority: Priority::High,
        tags: vec!["home".into(), "soon".into()],
        style: AsJson(Style {
            color: "red".into(),
            bold: true,
        }),
    }
}

/// Writes a row with a typed statement, and reads it back with another.
pub fn by_statements(canister: &mut Canister, id: u32) -> Result<(Sample, Sample)> {
    let row = task(id);
    let create = Task::create()
        .id(id)
        .place(row.place)
        .priority(row.priority)
        .tags(row.tags)
        .style(row.style);
    let (_, write) = as_agent(canister, async |db| Ok(db.run(create).await??))?;
    let (found, read) = as_agent(canister, async |db| Ok(db.run(Task::get(id)).await??))?;
    same(found.as_slice(), &[task(id)])?;
    Ok((write, read))
}

/// The same, through the table's own endpoints.
pub fn by_endpoints(canister: &mut Canister, id: u32) -> Result<(Sample, Sample)> {
    let row = task(id);
    let ((), write) = as_agent(canister, async |db| {
        Ok(db.insert::<Task>("tasks", task(id).into(), None).await??)
    })?;
    let query = Query::builder().filter(Filter::eq("id", id.into())).build();
    let (found, read) = as_agent(canister, async |db| {
        Ok(db.select::<Task>("tasks", query, None).await??)
    })?;
    let record = TaskRecord {
        id: Some(id),
        place: Some(row.place),
        priority: Some(row.priority),
        tags: Some(row.tags),
        style: Some(row.style),
    };
    same(&found, &[record])?;
    Ok((write, read))
}
