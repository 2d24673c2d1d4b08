//! Token amounts, constraints, nested writes and search in a real canister, which links only what its schema names.

use std::cell::{Cell, RefCell};

use candid::{Int, Nat};
use cannery::Account;
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use test_shared::shop::*;

use crate::interface::interface_of;
use crate::support::*;

fn ada() -> Customer {
    Customer {
        account: Account {
            owner: OTHER,
            subaccount: Some([7; 32]),
        },
        email: "Åda@example.com".into(),
        balance: Nat::from(u128::MAX) * 1000_u32,
        debt: Some(Int::from(i128::MIN) - 1),
        address: Some(Address {
            city: "Oslo".into(),
            floor: None,
        }),
    }
}

fn product(id: u32) -> Product {
    Product {
        id,
        title: format!("Crème brûlée, size {id}"),
        tags: vec!["sweet".into(), format!("shelf {}", id % 3)],
        price: u128::MAX - u128::from(id),
        rebate: None,
        rating: (id == 1).then_some(Rating::Teens),
    }
}

async fn stocked(host: &RefCell<Host>) -> HostClient<'_> {
    let db = on_host(host, "test-shop");
    let Customer {
        account,
        email,
        balance,
        debt,
        address,
    } = ada();
    let request = CustomerInsertRequest {
        account,
        email,
        balance,
        debt,
        address,
    };
    ok!(db.insert::<Customer>("customers", request, None));
    let create = |Product {
                      id,
                      title,
                      tags,
                      price,
                      rating,
                      ..
                  }| {
        Product::create()
            .id(id)
            .title(title)
            .tags(tags)
            .price(price)
            .rating(rating)
    };
    ok!(db.run(Vec::from_iter((0..10).map(product).map(create))));
    db
}

fn order_of_ten() -> impl Statement<Output = (Order, Vec<Line>)> {
    let order = Order::create().customer(ada().account).signature([9; 64]);
    order.then(|order| {
        Vec::from_iter((0..10).map(|product| {
            Line::create()
                .order(order.key())
                .product(product)
                .quantity(2)
        }))
    })
}

struct Counting<'c>(&'c HostClient<'c>, Cell<u32>);

impl Transport for Counting<'_> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        self.1.set(self.1.get() + 1);
        self.0.call(kind, method, arguments).await
    }
}

#[tokio::test]
async fn an_order_with_ten_lines_is_one_message() {
    let host = RefCell::new(Host::new());
    let db = stocked(&host).await;
    let counting = Counting(&db, Cell::new(0));
    let (order, lines) = ok!(counting.run(order_of_ten().idempotency_key("first")));
    assert_eq!(
        (counting.1.get(), order.id, lines.len()),
        (1, OrderId(1), 10)
    );
    assert_eq!(
        ok!(db.run(order_of_ten().idempotency_key("first"))).0,
        order
    );
    assert_eq!(
        ok!(db.run(Order::all().with(Line::FIELDS.order().children()))),
        [(order, lines)]
    );
}

#[tokio::test]
async fn every_type_crosses_the_wire_as_its_natural_one() {
    let host = RefCell::new(Host::new());
    let db = stocked(&host).await;
    ok!(db.run(order_of_ten()));
    assert_eq!(
        ok!(db.run(Customer::get_by_email("åDA@example.com"))),
        Some(ada())
    );
    let customer = ok!(db.select::<Customer>("customers", Query::default(), None)).remove(0);
    let expected = (
        Some(ada().account),
        Some(ada().balance),
        Some(ada().debt),
        Some(ada().address),
    );
    assert_eq!(
        (
            customer.account,
            customer.balance,
            customer.debt,
            customer.address
        ),
        expected
    );
    let products = ok!(db.select::<Product>("products", Query::default(), None));
    assert_eq!(
        (products[1].price, &products[1].rating),
        (Some(u128::MAX - 1), &Some(Some(Rating::Teens)))
    );
    assert_eq!(
        ok!(db.select::<Order>("orders", Query::default(), None))[0].signature,
        Some([9; 64])
    );

    let interface = interface_of("test-shop");
    for field in [
        "balance : nat;",
        "price : nat;",
        "change : int",
        "debt : opt int;",
        "signature : blob;",
        "subaccount : opt blob",
    ] {
        assert!(interface.contains(field), "{field}");
    }
}

#[tokio::test]
async fn the_rules_and_indexes_come_back_from_a_backup() {
    let host = RefCell::new(Host::new());
    let first = stocked(&host).await;
    let (order, _) = ok!(first.run(order_of_ten()));
    ok!(first.run(
        Refund::create()
            .order(order.id)
            .product(3)
            .change(i128::MIN)
    ));
    let mut backup = Vec::new();
    ok!(first.backup(&mut backup));
    let db = on_host(&host, "test-shop");
    ok!(db.restore(&backup[..], backup.len() as u64));
    assert!(!ok!(db.has_drift()));

    let fields = Product::FIELDS;
    let wanted = fields
        .title()
        .search("BRULEE cre*")
        .and(fields.tags().contains_any(["shelf 1", "none"]));
    assert_eq!(
        ok!(db.run(Product::filter(wanted).order_by(fields.price().asc()))),
        [7, 4, 1].map(product)
    );
    let too_much = error!(db.run(Product::all().update([fields.rebate().set(u128::MAX)])));
    assert!(too_much.to_string().contains("discount"), "{too_much}");
    assert!(
        error!(db.run(Refund::create().order(order.id).product(10).change(1)))
            .to_string()
            .contains("'lines' has no row with the key order = 1, product = 10")
    );

    ok!(db.run(ada().delete()));
    assert_eq!(
        ok!(db.run(Order::all().select(Order::FIELDS.customer()))),
        [None]
    );
    ok!(db.run(order.delete()));
    assert_eq!(ok!(db.check_integrity()).rows, 10);
}

#[tokio::test]
async fn a_call_of_sql_can_defer_its_constraints() {
    let host = RefCell::new(Host::new());
    let db = stocked(&host).await;
    let child_first =
        "INSERT INTO lines VALUES (5, 1, 1); INSERT INTO orders (id, signature) VALUES (?, ?)";
    let deferring = format!("SET CONSTRAINTS ALL DEFERRED; {child_first}");
    let parameters = |id: u64| vec![id.into(), vec![0_u8; 64].into()];
    assert!(
        error!(db.sql(child_first, parameters(5), None))
            .to_string()
            .contains("orders")
    );
    assert!(
        error!(db.sql(&deferring, parameters(6), None))
            .to_string()
            .contains("lines")
    );
    ok!(db.sql(&deferring, parameters(5), None));

    let sum = "SELECT sum(price) FROM products WHERE title MATCH ? AND id < 2";
    let outcomes = ok!(db.sql_query(sum, vec!["size".into()], None));
    assert_eq!(
        outcomes[0].rows[0][0].to_string(),
        (Nat::from(u128::MAX) * 2_u8 - 1_u8).0.to_string()
    );
}

#[tokio::test]
async fn an_upsert_needs_the_permissions_of_what_it_does() {
    let host = RefCell::new(Host::new());
    let db = stocked(&host).await;
    ok!(db.grant_table_perms(OTHER, "customers", TablePerms::INSERT));
    let other = db.called_by(OTHER);
    let twin = || {
        Customer::create()
            .account(Account::from(ADMIN))
            .email("ÅDA@example.com")
            .balance(Nat::from(0_u8))
    };
    let upsert = || {
        twin()
            .on_conflict(Customer::FIELDS.email())
            .update(Customer::FIELDS.balance())
    };
    assert_eq!(ok!(other.run(twin().or_ignore())), None);
    assert_eq!(
        error!(other.run(upsert())),
        denied("customers", TablePerms::UPDATE)
    );
    ok!(db.grant_table_perms(OTHER, "customers", TablePerms::UPDATE));
    assert_eq!(
        error!(other.run(upsert())),
        denied("customers", TablePerms::READ)
    );
    assert_eq!(ok!(db.run(Customer::all())), [ada()]);
}

#[test]
fn a_schema_links_only_what_it_uses() {
    let has = |canister: &str, text: &str| {
        let wasm = std::fs::read(example_demo::built(&format!("{canister}.wasm"))).unwrap();
        wasm.windows(text.len())
            .any(|window| window == text.as_bytes())
    };
    for library in [
        "unicode-segmentation",
        "unicode-normalization",
        "not an account",
        "a search may have at most",
    ] {
        assert!(
            has("test-shop", library) && !has("test-kitchen", library),
            "{library}"
        );
    }
}

#[tokio::test]
async fn a_canister_refuses_what_it_has_no_code_for() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    let error = error!(db.sql_query(
        "SELECT CAST(age AS HUGEINT) * 2 FROM users",
        Vec::new(),
        None
    ));
    assert!(error.to_string().contains("over 64 bits"), "{error}");
}

#[tokio::test]
async fn splitting_a_text_that_unfolds_is_counted() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-shop");
    let product = Product::create()
        .id(1)
        .title("\u{fdfa} ".repeat(100_000))
        .tags(Vec::new())
        .price(1);
    ok!(db.run(product));
    let four_times =
        "SELECT title MATCH 'a', title MATCH 'b', title MATCH 'c', title MATCH 'd' FROM products";
    let error = error!(db.sql_query(four_times, Vec::new(), None));
    assert!(
        matches!(error, DbmsError::Query(QueryError::LimitExceeded { .. })),
        "{error}"
    );
}
