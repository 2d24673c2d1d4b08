//! The measured cases, and their targets.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// In the order in which they run, after the load: reads come before the writes that would disturb them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Case {
    Bulk,
    Key,
    Email,
    Range,
    Scan,
    Top,
    Count,
    Join,
    TypedKey,
    TypedJoin,
    EngineBulk,
    EngineKey,
    DeepPage,
    DeepOffset,
    Insert,
    Update,
    Delete,
    KeyAfterWrites,
    Error,
    Transaction,
    InsertMany,
    BlobWrite,
    BlobRead,
    OwnTypesCreate,
    OwnTypesGet,
    OwnTypesInsert,
    OwnTypesSelect,
    ClientError,
    ClientCreate,
    ClientGet,
    ClientInsert,
    ClientSelect,
}

use Case::*;

impl Case {
    /// The cases that the peers run too, each with the most that Cannery may cost, times the best peer.
    pub const COMPARED: [(Self, f64); 11] = [
        (Bulk, 1.0),
        (Key, 1.0),
        (Email, 1.0),
        (Range, 1.0),
        (Scan, 0.5),
        (Top, 0.5),
        (Count, 0.5),
        (Join, 2.0),
        (Insert, 1.0),
        (Update, 1.0),
        (Delete, 1.0),
    ];
    /// Other ways to do a compared case, each with that case. They may cost as much as its best peer.
    pub const VARIANTS: [(Self, Self); 3] =
        [(KeyAfterWrites, Key), (TypedKey, Key), (TypedJoin, Join)];

    pub fn compared() -> Vec<Self> {
        Self::COMPARED.map(|(case, _)| case).into()
    }

    /// All that Cannery's two-table module can run.
    pub fn of_two_tables() -> Vec<Self> {
        let all = Self::value_variants().iter().copied();
        all.filter(|case| *case < BlobWrite).collect()
    }

    /// The rest, which run on a module with further tables.
    pub fn of_other_types() -> Vec<Self> {
        let all = Self::value_variants().iter().copied();
        all.filter(|case| *case >= BlobWrite).collect()
    }

    pub fn reads_whole_table(self) -> bool {
        matches!(self, Scan | Top | Count)
    }

    pub fn instruction_limit(self) -> Option<u64> {
        match self {
            EngineBulk => Some(40_000),
            EngineKey => Some(30_000),
            Error | OwnTypesCreate | OwnTypesGet | OwnTypesInsert | OwnTypesSelect => Some(100_000),
            ClientError | ClientCreate | ClientGet | ClientInsert | ClientSelect => Some(100_000),
            _ => None,
        }
    }

    /// As `--profile` takes it.
    pub fn name(self) -> String {
        let value = self.to_possible_value().unwrap_or_default();
        value.get_name().to_owned()
    }

    pub fn title(self) -> &'static str {
        match self {
            Bulk => "bulk insert, per row",
            Key => "get a user by key",
            Email => "get a user by email",
            Range => "100 users from a key",
            Scan => "posts with score >= 990",
            Top => "top 10 posts by score",
            Count => "count users by age",
            Join => "10 users joined to their posts",
            TypedKey => "get a user by key, as a typed statement",
            TypedJoin => "10 users with their posts, as a typed statement",
            KeyAfterWrites => "get a user by key, after the writes",
            Error => "insert a user whose key is taken",
            OwnTypesCreate => "fields of own types: a typed insert",
            OwnTypesGet => "fields of own types: a typed read",
            OwnTypesInsert => "fields of own types: the insert endpoint",
            OwnTypesSelect => "fields of own types: the select endpoint",
            ClientError => "a canister's client: an error",
            ClientCreate => "a canister's client, own types: a typed insert",
            ClientGet => "a canister's client, own types: a typed read",
            ClientInsert => "a canister's client, own types: the insert endpoint",
            ClientSelect => "a canister's client, own types: the select endpoint",
            EngineBulk => "engine alone: bulk insert, per row",
            EngineKey => "engine alone: get a user by key",
            DeepPage => "100 users near the end, by cursor",
            DeepOffset => "the same 100 users, by offset",
            Insert => "insert one user",
            Update => "update one user's age",
            Delete => "delete one post",
            Transaction => "begin, insert one user, commit",
            InsertMany => "insert 500 users in one call",
            BlobWrite => "write a 1 MB blob",
            BlobRead => "read a 1 MB blob",
        }
    }
}
