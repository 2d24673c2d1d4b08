//! What the derives generate, used through the untyped requests and records.

use cannery::prelude::*;

/// Its fields are named like the locals that generated code might have.
#[derive(Debug, Clone, PartialEq, Table)]
#[table = "awkward"]
struct Awkward {
    #[primary_key]
    #[unique]
    #[index]
    id: Uint32,
    values: Text,
    value: Text,
    columns: Nullable<Text>,
    #[index]
    #[index]
    data: Int8,
    r#type: Boolean,
    #[sanitizer(TrimSanitizer)]
    #[sanitizer(UpperCaseSanitizer)]
    #[validate(MinStrlenValidator(2))]
    #[validate(MaxStrlenValidator(3))]
    #[validate(NoVowels)]
    source: Text,
}

struct NoVowels;

impl Validate for NoVowels {
    fn validate(&self, value: &Value) -> DbmsResult<()> {
        match value
            .as_text()
            .is_some_and(|text| text.as_str().contains(['A', 'E', 'I', 'O', 'U']))
        {
            true => Err(DbmsError::Validation("has a vowel".into())),
            false => Ok(()),
        }
    }
}

fn awkward(source: &str) -> AwkwardInsertRequest {
    AwkwardInsertRequest {
        id: 1.into(),
        values: "values".into(),
        value: "value".into(),
        columns: Nullable::Null,
        data: 3.into(),
        r#type: true,
        source: source.into(),
    }
}

#[test]
fn every_sanitizer_runs_and_then_every_validator() {
    database!(db, Awkward = "awkward");
    for source in [" b ", "bcdf", "ba"] {
        assert!(
            matches!(db.insert::<Awkward>(awkward(source)), Err(DbmsError::Validation(why)) if why.contains("source"))
        );
    }
    db.insert::<Awkward>(awkward("  bcd ")).unwrap();
    let record = db.select::<Awkward>(Query::default()).unwrap().remove(0);
    assert_eq!(
        (record.source, record.value, record.columns),
        (
            Some("BCD".into()),
            Some("value".into()),
            Some(Nullable::Null)
        )
    );
    let patch = AwkwardUpdateRequest::builder()
        .set_source("a".into())
        .build();
    assert!(matches!(
        db.update::<Awkward>(patch),
        Err(DbmsError::Validation(_))
    ));
}

#[test]
fn an_index_that_is_declared_twice_is_built_once() {
    let context = DbmsContext::new(HeapMemoryProvider::default());
    #[derive(DatabaseSchema)]
    #[tables(Awkward = "awkward")]
    struct Tables;
    Tables::register_tables(&context).unwrap();
    let indexes = context.schema().unwrap().remove(0).indexes;
    assert_eq!(
        indexes
            .iter()
            .filter(|index| index.columns == ["data"])
            .count(),
        1
    );
}

#[derive(Debug, Clone, Table)]
#[table = "authors"]
struct Author {
    #[primary_key]
    #[autoincrement]
    id: Uint8,
    #[unique(group = "full_name")]
    first: Text,
    #[unique(group = "full_name")]
    last: Text,
}

#[derive(Debug, Clone, Table)]
#[table = "books"]
struct Book {
    #[primary_key]
    id: Uint32,
    #[foreign_key(entity = "Author", table = "authors", column = "id")]
    author: Uint8,
}

fn author(first: &str, last: &str) -> AuthorInsertRequest {
    AuthorInsertRequest {
        id: None,
        first: first.into(),
        last: last.into(),
    }
}

#[test]
fn a_unique_group_constrains_its_columns_together() {
    database!(db, Author = "authors");
    let keys = db
        .insert_many::<Author>(vec![author("a", "b"), author("a", "c"), author("c", "b")])
        .unwrap();
    assert_eq!(keys, [1.into(), 2.into(), 3.into()]);
    let field = "first, last".into();
    assert_eq!(
        db.insert::<Author>(author("a", "b")),
        Err(QueryError::UniqueConstraintViolation { field }.into())
    );
}

#[test]
fn a_record_has_its_parents_key_and_with_eager_loading_the_whole_parent() {
    database!(db, Author = "authors", Book = "books");
    db.insert::<Author>(author("a", "b")).unwrap();
    db.insert::<Book>(BookInsertRequest {
        id: 7.into(),
        author: 1.into(),
    })
    .unwrap();
    let parent = |query: QueryBuilder| {
        db.select::<Book>(query.build())
            .unwrap()
            .remove(0)
            .author
            .map(|author| (author.id, author.last))
    };
    assert_eq!(parent(Query::builder()), Some((Some(1.into()), None)));
    assert_eq!(
        parent(Query::builder().with("authors")),
        Some((Some(1.into()), Some("b".into())))
    );
}
