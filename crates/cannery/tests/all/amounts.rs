//! Integers of over 64 bits, arrays of bytes and accounts.

use candid::{Int, Nat};
use cannery::Account;
use cannery::prelude::*;
use rand::prelude::*;

use crate::backup::restored;
use crate::random::pick;
use crate::support::*;

/// A number as a sign and its digits, which is how a person would order and add them.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Digits {
    is_negative: bool,
    /// The lowest first, with no zero at the top.
    digits: Vec<i8>,
}

impl Digits {
    fn of(text: &str) -> Self {
        let plain = text.trim_start_matches(['-', '0']);
        let digits = Vec::from_iter(plain.bytes().rev().map(|digit| (digit - b'0') as i8));
        Self {
            is_negative: text.starts_with('-') && !digits.is_empty(),
            digits,
        }
    }

    fn text(&self) -> String {
        let digits = String::from_iter(self.digits.iter().rev().map(i8::to_string));
        format!("{}{digits:0>1}", if self.is_negative { "-" } else { "" })
    }

    fn size(&self) -> (usize, Vec<i8>) {
        (
            self.digits.len(),
            self.digits.iter().rev().copied().collect(),
        )
    }

    fn order(&self, other: &Self) -> std::cmp::Ordering {
        let by_size = self.size().cmp(&other.size());
        other
            .is_negative
            .cmp(&self.is_negative)
            .then(if self.is_negative {
                by_size.reverse()
            } else {
                by_size
            })
    }

    fn negated(&self) -> Self {
        Self {
            is_negative: !self.is_negative && !self.digits.is_empty(),
            ..self.clone()
        }
    }

    fn plus(&self, other: &Self) -> Self {
        let (large, small) = if self.size() > other.size() {
            (self, other)
        } else {
            (other, self)
        };
        let sign = if large.is_negative == small.is_negative {
            1
        } else {
            -1
        };
        let mut carry = 0;
        let mut digits = Vec::new();
        for place in 0..=large.digits.len() {
            let digit = |number: &Self| number.digits.get(place).copied().unwrap_or(0);
            let sum = digit(large) + sign * digit(small) + carry;
            digits.push(sum.rem_euclid(10));
            carry = sum.div_euclid(10);
        }
        Self::of(
            &Self {
                is_negative: large.is_negative,
                digits,
            }
            .text(),
        )
    }
}

fn power_of_two(bits: u32) -> Digits {
    (0..bits).fold(Digits::of("1"), |power, _| power.plus(&power))
}

/// The least and the greatest.
fn range_of(name: &str) -> [Digits; 2] {
    let below = |bits| power_of_two(bits).plus(&Digits::of("-1"));
    match name {
        "u128" => [Digits::of("0"), below(128)],
        "i128" => [power_of_two(127).negated(), below(127)],
        "Nat" => [Digits::of("0"), below(512)],
        _ => [power_of_two(512).negated(), below(512)],
    }
}

/// Near a power of two, where a number's bytes change their length.
fn number(rng: &mut StdRng, powers: &[Digits]) -> Digits {
    let near = pick(rng, powers).plus(&Digits::of(&rng.random_range(-2..3).to_string()));
    if rng.random_ratio(1, 3) {
        near.negated()
    } else {
        near
    }
}

#[test]
fn wide_integers_order_add_and_overflow_as_their_digits_do() {
    let powers = [0, 7, 8, 16, 63, 64, 96, 126, 127, 128, 200, 511, 512].map(power_of_two);
    let tally = Tally::default();
    for_seeds(16, |rng| {
        let name = pick(rng, &["u128", "i128", "Nat", "Int"]);
        let [least, greatest] = range_of(name);
        let fits =
            |number: &Digits| number.order(&least).is_ge() && number.order(&greatest).is_le();
        let [least_sum, greatest_sum] = range_of("Int");
        let db = Db::new(&format!("t: id {name} key, amount {name} index"));
        let mut rows: Vec<[Digits; 2]> = Vec::new();
        for _ in 0..120 {
            let [id, amount] = [0; 2].map(|_| number(rng, &powers));
            let is_new = !rows.iter().any(|[own, _]| *own == id);
            if rows.is_empty() || rng.random() {
                let result = db.sql(&format!(
                    "INSERT INTO t VALUES ({}, '{}')",
                    id.text(),
                    amount.text()
                ));
                assert_eq!(
                    result.is_ok(),
                    is_new && fits(&id) && fits(&amount),
                    "{name} {id:?} {amount:?}: {result:?}"
                );
                rows.extend(result.ok().map(|_| [id, amount]));
            } else if fits(&amount) {
                let [id, old] = rows.choose_mut(rng).unwrap();
                let (sign, new) = pick(
                    rng,
                    &[("+", old.plus(&amount)), ("-", old.plus(&amount.negated()))],
                );
                // The first is an increase or a decrease, and the second is computed.
                let start = pick(rng, &["amount", "1 * amount"]);
                let sql = format!(
                    "UPDATE t SET amount = {start} {sign} {} WHERE id = {}",
                    amount.text(),
                    id.text()
                );
                if fits(&new) {
                    assert_eq!(db.sql(&sql).expect(&sql), "1");
                    *old = new;
                } else {
                    assert_fails!(db.sql(&sql), Query(QueryError::NumericOverflow(_)));
                    tally.note("overflow");
                }
            }

            let bound = number(rng, &powers[..12]);
            let column = rng.random_range(0..2);
            rows.sort_by(|a, b| a[column].order(&b[column]).then(a[0].order(&b[0])));
            let above = Vec::from_iter(rows.iter().filter(|row| row[column].order(&bound).is_gt()));
            let expected = Vec::from_iter(
                above
                    .iter()
                    .map(|[id, amount]| format!("{} | {}", id.text(), amount.text())),
            );
            let by = ["id", "amount"][column];
            let from = format!("FROM t WHERE {by} > {}", bound.text());
            assert_eq!(
                db.sql(&format!("SELECT * {from} ORDER BY {by}, id"))
                    .expect(&from),
                expected.join("\n"),
                "{name} {from}"
            );

            let sum = above
                .iter()
                .fold(Digits::of("0"), |sum, [_, amount]| sum.plus(amount));
            let ours = db.sql(&format!("SELECT coalesce(sum(amount), 0) {from}"));
            if sum.order(&least_sum).is_ge() && sum.order(&greatest_sum).is_le() {
                assert_eq!(ours.unwrap(), sum.text());
                tally.note_if(!fits(&sum), "a sum past its column's type");
            } else {
                assert_fails!(ours, Query(QueryError::NumericOverflow(_)));
            }
        }
        assert_eq!(restored(&db).rows("t"), db.rows("t"));
    });
    tally.assert_met(&["overflow", "a sum past its column's type"]);
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "balances"]
struct Balance {
    #[primary_key]
    account: Account,
    #[index]
    amount: Nat,
    #[default(0_u128)]
    locked: u128,
    change: Option<i128>,
    debt: Option<Int>,
    #[unique]
    memo: Option<[u8; 4]>,
    #[created_at]
    opened: u64,
    #[updated_at]
    touched: u64,
}

/// The standard's example of an account with a subaccount.
const OWNER: &str = "k2t6j-2nvnp-4zjm3-25dtz-6xhaa-c7boj-5gayf-oj3xs-i43lp-teztq-6ae";

fn account(last: u8) -> Account {
    let subaccount = std::array::from_fn(|place| if place == 31 { last } else { 0 });
    Account {
        owner: OWNER.parse().unwrap(),
        subaccount: Some(subaccount),
    }
}

fn ledger() -> Db {
    let db = Db::open(Memory::default(), &[Balance::describe()]);
    for last in [2, 0, 1] {
        let amount = Nat::from(u128::MAX) * last;
        db.live()
            .run(
                Balance::create()
                    .account(account(last))
                    .amount(amount)
                    .memo([last; 4]),
            )
            .unwrap();
    }
    db
}

#[test]
fn an_amount_stays_between_zero_and_its_limit() {
    let db = ledger();
    let balance = Balance::FIELDS;
    let change = |assignment| db.live().run(Balance::all().update([assignment]));
    let before = db.rows("balances");
    let error = change(balance.amount().decrease(Nat::from(1_u8))).unwrap_err();
    assert_eq!(
        *error.cause(),
        QueryError::NumericOverflow("amount".into()).into()
    );
    assert_eq!(db.rows("balances"), before);
    change(balance.locked().increase(u128::MAX)).unwrap();
    change(balance.locked().increase(1)).unwrap_err();
    assert_eq!(
        db.live()
            .run(Balance::all().aggregate(balance.amount().sum()))
            .unwrap(),
        Some(Nat::from(u128::MAX) * 3_u8)
    );
    db.live()
        .run(Balance::all().aggregate(balance.locked().sum()))
        .unwrap_err();
    change(balance.amount().set(Nat(Nat::from(1_u8).0 << 512))).unwrap_err();
}

#[test]
fn an_account_has_one_key_and_the_standards_text() {
    let db = ledger();
    let found = db
        .live()
        .run(Balance::get(Account::from(account(0).owner)))
        .unwrap()
        .unwrap();
    assert_eq!((found.account.subaccount, found.memo), (None, Some([0; 4])));
    assert_eq!(
        db.sql("SELECT account FROM balances LIMIT 2").unwrap(),
        format!("{OWNER}\n{OWNER}-6cc627i.1")
    );
    let memo_of = |text: &str| {
        db.sql(&format!(
            "SELECT memo FROM balances WHERE account = '{OWNER}{text}'"
        ))
    };
    assert_eq!(memo_of("-6cc627i.1").unwrap(), "01010101");
    for wrong in ["-6cc627j.1", ".1", "-6cc627i.01", "-q6bn32y."] {
        assert!(
            memo_of(wrong)
                .unwrap_err()
                .to_string()
                .contains("holds Account"),
            "{wrong}"
        );
    }
}

#[test]
fn an_array_keeps_its_length() {
    let db = ledger();
    db.sql("UPDATE balances SET memo = X'010203' WHERE amount = 0")
        .unwrap_err();
    db.sql("UPDATE balances SET memo = X'01020304' WHERE amount = 0")
        .unwrap();
    assert!(
        db.live()
            .run(Balance::get_by_memo([1, 2, 3, 4]))
            .unwrap()
            .is_some()
    );
}

#[test]
fn times_can_be_nanoseconds() {
    let db = ledger();
    let first = db.live().run(Balance::get(account(1))).unwrap().unwrap();
    pass_seconds(3);
    let saved = db.live().run(first.clone().save()).unwrap();
    assert_eq!(
        first.opened,
        cannery::__private::now_nanos() - 3_000_000_000
    );
    assert_eq!(
        (saved.opened, saved.touched),
        (first.opened, first.opened + 3_000_000_000)
    );
}

#[test]
fn sql_keeps_every_digit() {
    let db = ledger();
    let long = "100000000000000000000000000000000000000001";
    for (expression, expected) in [
        (format!("{long} + amount - amount"), long),
        (format!("CAST({long} AS HUGEINT) * 1"), long),
        (format!("coalesce(debt, {long})"), long),
        (
            "amount / 1000000000000000000000".into(),
            "340282366920938463",
        ),
        ("amount % 1000".into(), "455"),
        (
            "-amount || ''".into(),
            "-340282366920938463463374607431768211455",
        ),
        (
            "amount > -1 AND amount > 0.5 AND amount <> 1e20 AND amount IN (5, amount)".into(),
            "true",
        ),
    ] {
        let sql = format!("SELECT {expression} FROM balances WHERE memo = X'01010101'");
        assert_eq!(db.sql(&sql).expect(&sql), expected, "{expression}");
    }
    for value in ["-1", "0.5"] {
        let error = db
            .sql(&format!("UPDATE balances SET amount = {value}"))
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("'amount' holds Nat") && error.contains("does not fit"),
            "{error}"
        );
    }
}

#[test]
fn a_migration_widens_an_integer_and_never_narrows_one() {
    let mut db = Db::new("t: id Int32 key, n Uint64 index");
    db.add("t", [row![1, u64::MAX], row![-2, 7_u64]]).unwrap();
    for schema in [
        "t: id i128 key, n u128 index",
        "t: id Int key, n Nat index",
        "t: id Int key, n Int index",
    ] {
        db.reopen_as(&tables(schema));
        db.live().migrate(MigrationPolicy::default()).unwrap();
        assert_eq!(
            db.sql("SELECT * FROM t WHERE n >= 7 ORDER BY n").unwrap(),
            format!("-2 | 7\n1 | {}", u64::MAX)
        );
        db.check_integrity();
    }
    db.reopen_as(&tables("t: id Nat key, n Int index"));
    assert_fails!(
        db.live().migrate(MigrationPolicy::default()),
        Migration(MigrationError::IncompatibleType { .. })
    );
}

#[test]
fn a_long_literal_is_exact_wherever_it_stands() {
    let db = Db::new("t: n Nat key");
    let long = "100000000000000000000000000001";
    db.sql(&format!(
        "INSERT INTO t VALUES (1), (CASE WHEN 1 THEN {long} + 1 ELSE 0 END)"
    ))
    .unwrap();
    assert_eq!(
        db.sql(&format!("SELECT n FROM t WHERE n + {long} = {long} + 1"))
            .unwrap(),
        "1"
    );
    let all = db
        .sql(&format!("SELECT n FROM t UNION ALL SELECT {long} * 2"))
        .unwrap();
    assert_eq!(
        all,
        "1\n100000000000000000000000000002\n200000000000000000000000000002"
    );
}

#[test]
fn counters_clamps_and_results_know_their_limits() {
    let db = Db::new("t: id Nat key auto");
    db.add("t", [row![i128::MAX]]).unwrap();
    assert_fails!(
        db.add("t", [row![Value::Null]]),
        Memory(MemoryError::AutoincrementOverflow(_))
    );

    let clamp = |value: Value| {
        ClampSanitizer { min: -1, max: 9 }
            .sanitize(value)
            .unwrap()
            .to_string()
    };
    assert_eq!(
        [
            500_u128.into(),
            u128::MAX.into(),
            (Int::from(i128::MIN) * 2_i32).into(),
            3_i128.into()
        ]
        .map(clamp),
        ["9", "9", "-1", "3"]
    );

    let below_zero = ledger()
        .live()
        .run(Balance::all().select(Balance::FIELDS.locked() - 9));
    assert_fails!(below_zero, Query(QueryError::NumericOverflow(_)));
}
