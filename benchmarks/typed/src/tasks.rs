//! A table that has an embedded, a custom, a list and a serde field, and calls on it that check their answers.

use candid::CandidType;
use cannery::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Failure, Reply};

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub struct Place {
    city: String,
    floor: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Encode, CustomDataType, CandidType, Serialize, Deserialize)]
#[type_tag = "priority"]
pub enum Priority {
    Low,
    High,
}

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
pub struct Style {
    color: String,
    bold: bool,
}

#[derive(Debug, Clone, PartialEq, Table)]
#[candid]
#[table = "tasks"]
pub struct Task {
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

fn check(is_right: bool) -> Reply<()> {
    match is_right {
        true => Ok(()),
        false => Err(Failure("the task came back changed".into())),
    }
}

pub async fn create(db: &impl Client, id: u32) -> Reply<()> {
    let row = task(id);
    let create = Task::create()
        .id(id)
        .place(row.place)
        .priority(row.priority)
        .tags(row.tags)
        .style(row.style);
    check(db.run(create).await?? == task(id))
}

pub async fn get(db: &impl Client, id: u32) -> Reply<()> {
    check(db.run(Task::get(id)).await?? == Some(task(id)))
}

/// Through the table's own endpoint.
pub async fn insert(db: &impl Client, id: u32) -> Reply<()> {
    Ok(db.insert::<Task>("tasks", task(id).into(), None).await??)
}

/// Through the table's own endpoint.
pub async fn select(db: &impl Client, id: u32) -> Reply<()> {
    let query = Query::builder().filter(Filter::eq("id", id.into())).build();
    let row = task(id);
    let record = TaskRecord {
        id: Some(id),
        place: Some(row.place),
        priority: Some(row.priority),
        tags: Some(row.tags),
        style: Some(row.style),
    };
    check(db.select::<Task>("tasks", query, None).await?? == [record])
}
