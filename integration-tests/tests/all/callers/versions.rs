//! Compiled versions of two tables, each able to be the database and the caller. Rows come and go as serde sees them.

use cannery::__private::Schema;
use cannery::model::{Assignment, Condition};
use cannery::prelude::*;
use futures_executor::block_on;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Plain, json};

pub type Embedded<'c> = WasmDbmsDatabase<'c, HeapMemoryProvider>;

/// A canister's `batch` and `batch_query`, over an embedded database.
struct Loopback<'d>(&'d Embedded<'d>);

impl Transport for Loopback<'_> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let (batch, _): (Batch, Option<TransactionId>) = candid::decode_args(&arguments).unwrap();
        match kind {
            CallKind::Query => assert!(method == "batch_query" && batch.is_read_only()),
            CallKind::Update => assert_eq!(method, "batch"),
        }
        Ok(candid::encode_one(self.0.batch(batch)).unwrap())
    }
}

#[derive(Clone, Copy)]
pub struct Route<'d> {
    pub db: &'d Embedded<'d>,
    pub is_remote: bool,
}

pub type Reply = CallResult<DbmsResult<Plain>>;

impl Route<'_> {
    fn run<S: Statement<Output: Serialize>>(self, statement: S) -> Reply {
        let reply = if self.is_remote {
            block_on(Loopback(self.db).run(statement))?
        } else {
            self.db.run(statement)
        };
        Ok(reply.map(|output| json!(output)))
    }
}

/// A typed statement on `accounts`, with its values in the caller's own terms.
#[derive(Clone, Debug)]
pub enum Request {
    All,
    Get(u32),
    Page,
    Filter(&'static str, Plain),
    Select(&'static str),
    WithOwner,
    OwnersWithAccounts,
    Create(Plain),
    CreateOrUpdate(Plain),
    Save(Plain),
    Update(u32, &'static str, Plain),
    Delete(Plain),
    DeleteWhere(&'static str, Plain),
    CreateOwner(Plain),
}

type Fit = fn(&Plain) -> Option<Plain>;

pub struct Version {
    pub name: &'static str,
    pub schema: fn() -> Schema,
    /// Each field of an account, and what its type makes of a value.
    pub fields: &'static [(&'static str, Fit)],
    pub send: fn(Route<'_>, Request) -> Reply,
}

impl Version {
    pub fn fit(&self, field: &str, value: &Plain) -> Option<Plain> {
        let (_, fit) = self.fields.iter().find(|(own, _)| *own == field)?;
        fit(value)
    }
}

fn typed<T: DeserializeOwned>(plain: &Plain) -> T {
    T::deserialize(plain).unwrap()
}

fn fit<T: Serialize + DeserializeOwned>(plain: &Plain) -> Option<Plain> {
    Some(json!(T::deserialize(plain).ok()?))
}

macro_rules! version {
    ($name:literal, $owner:ident, $entity:literal, { $($(#[$attribute:meta])* $field:ident: $type:ty),* }) => {{
        #[derive(Table, Clone, Debug, Serialize, Deserialize)]
        #[table = "accounts"]
        struct Account {
            $($(#[$attribute])* $field: $type,)*
            #[foreign_key(entity = $entity, column = "id")]
            owner: u32,
        }

        fn equal(field: &str, value: &Plain) -> Condition<Account> {
            match field {
                $(stringify!($field) => Account::FIELDS.$field().eq(typed::<$type>(value)),)*
                _ => Account::FIELDS.owner().eq(typed::<u32>(value)),
            }
        }

        fn set(field: &str, value: &Plain) -> Assignment<Account> {
            match field {
                $(stringify!($field) => Account::FIELDS.$field().set(typed::<$type>(value)),)*
                _ => Account::FIELDS.owner().set(typed::<u32>(value)),
            }
        }

        fn send(route: Route<'_>, request: Request) -> Reply {
            let fields = Account::FIELDS;
            let create = |row: Account| Account::create()$(.$field(row.$field))*.owner(row.owner);
            match request {
                Request::All => route.run(Account::all()),
                Request::Get(key) => route.run(Account::get(key)),
                Request::Page => route.run(Account::all().limit(2).page(PageAt::First)),
                Request::Filter(field, value) => route.run(Account::filter(equal(field, &value)).select(fields.id())),
                Request::Select(field) => match field {
                    $(stringify!($field) => route.run(Account::all().select(fields.$field())),)*
                    _ => route.run(Account::all().select(fields.owner())),
                },
                Request::WithOwner => route.run(Account::all().with(fields.owner().parent())),
                Request::OwnersWithAccounts => route.run($owner::all().with(fields.owner().children())),
                Request::Create(row) => route.run(create(typed(&row))),
                Request::CreateOrUpdate(row) => route.run(create(typed(&row)).or_update()),
                Request::Save(row) => route.run(typed::<Account>(&row).save()),
                Request::Update(key, field, value) => {
                    route.run(Account::filter(fields.id().eq(key)).update([set(field, &value)]))
                }
                Request::Delete(row) => route.run(typed::<Account>(&row).delete()),
                Request::DeleteWhere(field, value) => {
                    route.run(Account::filter(equal(field, &value)).delete(DeleteBehavior::Restrict))
                }
                Request::CreateOwner(row) => Ok(route.db.insert::<$owner>(typed::<$owner>(&row).into()).map(|()| row)),
            }
        }

        Version {
            name: $name,
            schema: || Schema::of(&[<$owner as TableSchema>::describe, <Account as TableSchema>::describe]),
            fields: &[$((stringify!($field), fit::<$type>),)* ("owner", fit::<u32>)],
            send,
        }
    }};
}

macro_rules! types {
    ($($item:item)*) => {$(#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)] $item)*};
}

types! {
    #[derive(Table)] #[table = "owners"]
    struct Owner { #[primary_key] id: u32, name: String, city: String }
    #[derive(Table)] #[table = "owners"]
    struct OwnerMoved { city: String, country: Option<String>, name: String, #[primary_key] id: u32 }

    #[derive(Embed)] struct Place { lat: u8, lon: u8 }
    #[derive(Embed)] struct PlaceMoved { lon: u8, lat: u8 }
    #[derive(Embed)] struct PlaceGrown { lat: u8, height: Option<u8>, lon: u8 }

    #[derive(Embed)] enum Status { Open, Held { days: u8 }, Late { days: u8 } }
    #[derive(Embed)] enum StatusMoved { Late { days: u8 }, Held { days: u8 }, Open }
    #[derive(Embed)] enum StatusGrown { Open, Gone { days: u8 }, Held { by: Option<u8>, days: u8 }, Late { days: u8 } }

    struct Prefs { size: u8, note: Option<String> }
    struct PrefsMoved { note: Option<String>, size: u16 }
    struct PrefsGrown { size: u8, note: Option<String>, theme: Option<String> }
    struct PrefsRenamed { size: u8, remark: Option<String> }

    #[derive(Encode, CustomDataType)] #[type_tag = "tier"]
    enum Tier { Free, Paid { months: u8, seats: u8 } }
    #[derive(Encode, CustomDataType)] #[type_tag = "tier"]
    enum TierGrown { Paid { months: u8, seats: u8 }, Trial, Free }
    #[derive(Encode, CustomDataType)] #[type_tag = "tier"]
    enum TierMoved { Free, Paid { seats: u8, months: u8 } }
}

/// Each but the first is named for how it differs from the first.
pub fn all() -> Vec<Version> {
    vec![
        version!("first", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: u32, rate: f32,
            place: Place, status: Status, prefs: AsJson<Prefs>, tier: Tier, marks: Vec<u16>
        }),
        version!("reordered", Owner, "Owner", {
            marks: Vec<u16>, payee: String, payer: String, rate: f32, tier: Tier, amount: u32,
            #[primary_key] id: u32, status: StatusMoved, place: PlaceMoved, prefs: AsJson<Prefs>
        }),
        version!("added", OwnerMoved, "OwnerMoved", {
            #[primary_key] id: u32, memo: Option<String>, payer: String, payee: String,
            #[default = 7] fee: u32, amount: u32, rate: f32,
            place: PlaceGrown, status: Status, prefs: AsJson<Prefs>, tier: Tier, marks: Vec<u16>
        }),
        version!("widened", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: Option<String>, amount: i64, rate: f64,
            place: Place, status: Status, prefs: AsJson<PrefsMoved>, tier: Tier, marks: Vec<i32>
        }),
        version!("narrowed", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: u8, fee: u8, rate: f32,
            place: Place, status: Status, prefs: AsJson<Prefs>, tier: Tier, marks: Vec<i8>
        }),
        version!("renamed", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, #[renamed_from("payee")] receiver: String, amount: u32, rate: f32,
            place: Place, status: Status, prefs: AsJson<Prefs>, tier: Tier, marks: Vec<u16>
        }),
        version!("dropped", OwnerMoved, "OwnerMoved", {
            #[primary_key] id: u32, payee: String, amount: u32, status: Status
        }),
        version!("retyped", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: String, rate: f32,
            place: Place, status: Status, prefs: AsJson<Prefs>, tier: Tier, marks: Vec<String>
        }),
        version!("grown variants", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: u32, rate: f32,
            place: Place, status: StatusGrown, prefs: AsJson<Prefs>, tier: TierGrown, marks: Vec<u16>
        }),
        version!("grown JSON", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: u32, rate: f32,
            place: Place, status: Status, prefs: AsJson<PrefsGrown>, tier: Tier, marks: Vec<u16>
        }),
        version!("renamed JSON", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: u32, rate: f32,
            place: Place, status: Status, prefs: AsJson<PrefsRenamed>, tier: Tier, marks: Vec<u16>
        }),
        version!("moved custom", Owner, "Owner", {
            #[primary_key] id: u32, payer: String, payee: String, amount: u32, rate: f32,
            place: Place, status: Status, prefs: AsJson<Prefs>, tier: TierMoved, marks: Vec<u16>
        }),
    ]
}
