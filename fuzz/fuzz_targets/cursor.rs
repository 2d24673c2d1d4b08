//! No cursor may panic. A fuzzing build does not check a cursor's sum, so that its content is reached.
#![no_main]

use cannery::prelude::*;
use cannery_fuzz::{IMAGE, Kitchen, Trusted, open, queries};

thread_local! {
    static CONTEXT: DbmsContext<Trusted> = open(IMAGE.clone()).expect("the image is sound");
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, cursor)) = input.split_first() else {
        return;
    };
    let queries = queries();
    let (table, query) = queries[usize::from(*choice) % queries.len()].clone();
    let at = PageAt::Cursor([cursor, &[0; 8]].concat().into());
    let page = Operation::Page {
        table: table.into(),
        query,
        include: Vec::new(),
        at,
    };
    match CONTEXT
        .with(|context| WasmDbmsDatabase::oneshot(context, Kitchen).batch(Batch::new([page])))
    {
        Ok(outcomes) => assert!(outcomes[0].rows.len() <= 5),
        Err(error) => assert!(
            matches!(
                error.cause(),
                DbmsError::Query(QueryError::InvalidCursor(_))
            ),
            "{error}"
        ),
    }
});
