//! The database that the fuzz targets start from.

use std::sync::LazyLock;

use cannery::__private::Budget;
use cannery::prelude::*;
use test_shared::kitchen::{Post, Sample, User, post, sample, user};

#[derive(DatabaseSchema)]
#[tables(User = "users", Post = "posts", Sample = "samples")]
pub struct Kitchen;

/// Like stable memory, it is trusted, so no checksum stands between damage and the page reader.
pub struct Trusted(HeapMemoryProvider);

impl MemoryProvider for Trusted {
    const PAGE_SIZE: u64 = HeapMemoryProvider::PAGE_SIZE;
    const RELIABLE: bool = true;

    fn size(&self) -> u64 {
        self.0.size()
    }

    fn grow(&mut self, pages: u64) -> MemoryResult<u64> {
        // A damaged header may ask for terabytes.
        if self.size() + pages * Self::PAGE_SIZE > 8 << 20 {
            return Err(MemoryError::OutOfBounds);
        }
        self.0.grow(pages)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> MemoryResult<()> {
        self.0.read(offset, buffer)
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> MemoryResult<()> {
        self.0.write(offset, bytes)
    }
}

/// Has trees of two levels, an overflow row and free pages.
pub static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| image().expect("the rows are valid"));

fn image() -> DbmsResult<Vec<u8>> {
    let (context, mut image) = (open(Vec::new())?, Vec::new());
    let db = WasmDbmsDatabase::oneshot(&context, Kitchen);
    db.insert_many::<User>((0..120).map(user).collect())?;
    db.insert_many::<Post>((0..40).map(|id| post(id, id % 7)).collect())?;
    for id in 0..4 {
        let content = vec![7; 3000 * id as usize].into();
        db.insert::<Sample>(
            Sample {
                content,
                ..sample(id)
            }
            .into(),
        )?;
    }
    db.run(Sample::filter(Sample::FIELDS.id().eq(2)).delete(DeleteBehavior::Restrict))?;
    context.backup(|piece| {
        image.extend(piece);
        DbmsResult::Ok(())
    })?;
    Ok(image)
}

/// With limits, as in a canister, but small ones.
pub fn open(mut image: Vec<u8>) -> DbmsResult<DbmsContext<Trusted>> {
    image.resize(image.len().next_multiple_of(Trusted::PAGE_SIZE as usize), 0);
    let context = DbmsContext::new(Trusted(image.into()));
    context.set_budget(Budget {
        work: 100_000_000,
        heap_bytes: 64 << 20,
        ..Budget::UNLIMITED
    });
    Kitchen::register_tables(&context).map(|()| context)
}

/// Queries that walk a key, an index, a sort and a join.
pub fn queries() -> [(&'static str, Query); 6] {
    let query = || Query::builder().limit(5);
    [
        ("users", query()),
        ("users", query().order_by_desc("email")),
        ("users", query().order_by_asc("age").order_by_desc("name")),
        ("posts", query().order_by_desc("author")),
        ("users", query().left_join("posts", "id", "author")),
        (
            "samples",
            query()
                .order_by_asc("price")
                .order_by_asc("at")
                .order_by_asc("doc"),
        ),
    ]
    .map(|(table, query)| (table, query.build()))
}
