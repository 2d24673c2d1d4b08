//! JSON numbers of any length and size, in any spelling, against a comparison of their digits written out in full.

use std::cmp::Ordering;

use cannery::prelude::*;
use rand::prelude::*;

use crate::random::pick;
use crate::support::*;

/// How many places are written out on each side of the point.
const PLACES: i32 = 500;

/// `digits` times ten to the `exponent`. The first digit is not 0, unless it is the only one.
#[derive(Clone, Debug)]
struct Number {
    is_negative: bool,
    digits: String,
    exponent: i32,
}

impl Number {
    /// Each digit in its place, with the number's sign. These compare as the numbers do.
    fn places(&self) -> Vec<i8> {
        let mut places = vec![0; 2 * PLACES as usize];
        let start = (PLACES - self.exponent) as usize - self.digits.len();
        for (place, digit) in places[start..].iter_mut().zip(self.digits.bytes()) {
            *place = (digit - b'0') as i8 * if self.is_negative { -1 } else { 1 };
        }
        places
    }

    /// The point anywhere among the digits or before them, perhaps with zeros after them.
    fn spell(&self, rng: &mut StdRng) -> String {
        let sign = if self.is_negative { "-" } else { "" };
        let any = rng.random_range(0..=self.digits.len());
        let point = pick(rng, &[self.digits.len(), any]);
        let (whole, fraction) = self.digits.split_at(point);
        let exponent = self.exponent + fraction.len() as i32;
        let mut text = format!("{sign}{whole:0>1}");
        if !fraction.is_empty() {
            text += &format!(".{fraction}{}", pick(rng, &["", "000"]));
        }
        match rng.random_range(0..3) {
            _ if exponent == 0 => text,
            0 => format!("{text}E{exponent:+04}"),
            _ => format!("{text}e{exponent}"),
        }
    }
}

fn numbers(rng: &mut StdRng) -> Vec<Number> {
    let mut all = Vec::new();
    for _ in 0..3 {
        let length = pick(rng, &[0, 1, 15, 17, 19, 21, 40, 80]);
        let alphabet = pick(rng, &["0", "9", "0123456789"]);
        let mut stem = rng.random_range(1..10).to_string();
        stem.extend((0..length).map(|_| alphabet.chars().choose(rng).unwrap()));
        let exponent = pick(rng, &[0, 0, 3, -1, -length, -30, 200, -330, -450]);
        let is_negative = rng.random();
        for (ending, shift) in [
            ("", 0),
            ("", 0),
            ("", 1),
            ("0", -1),
            ("1", -1),
            ("2", -1),
            ("01", -2),
        ] {
            all.push(Number {
                is_negative,
                digits: format!("{stem}{ending}"),
                exponent: exponent + shift,
            });
        }
    }
    for (is_negative, exponent) in [(false, 0), (true, 0), (false, 7)] {
        all.push(Number {
            is_negative,
            digits: "0".into(),
            exponent,
        });
    }
    all.shuffle(rng);
    all
}

#[derive(Table, Clone, Debug)]
#[table = "t"]
struct Holder {
    #[primary_key]
    id: u32,
    plain: Json,
    #[index]
    indexed: Json,
    nested: Json,
}

#[test]
fn json_numbers_are_kept_and_compare_exactly() {
    let tally = Tally::default();
    for_seeds(12, |rng| {
        let stored_in = Db::open(Memory::default(), &[<Holder as TableSchema>::describe()]);
        let db = stored_in.live();
        let fields = Holder::FIELDS;
        let document = |text: &str| text.parse::<Json>().expect(text);
        let nested = |text: &str| document(&format!(r#"{{"n":[{text}]}}"#));
        let numbers = numbers(rng);
        let places: Vec<_> = numbers.iter().map(Number::places).collect();
        let texts: Vec<String> = numbers.iter().map(|number| number.spell(rng)).collect();
        println!("{texts:?}");
        for (id, text) in (0_u32..).zip(&texts) {
            let row = Holder::create().id(id).plain(document(text));
            db.run(row.indexed(document(text)).nested(nested(text)))
                .unwrap();
        }
        let keys = || 0..texts.len() as u32;

        let mut sorted: Vec<u32> = keys().collect();
        sorted.sort_by_key(|key| &places[*key as usize]);
        for column in [|| Holder::FIELDS.plain(), || Holder::FIELDS.indexed()] {
            let rows = Holder::all()
                .order_by(column().asc())
                .order_by(fields.id().asc());
            let found = db.run(rows.select((fields.id(), column()))).unwrap();
            assert_eq!(found.len(), sorted.len());
            for ((key, value), expected) in found.iter().zip(&sorted) {
                assert_eq!(
                    (key, value.as_str()),
                    (expected, &*texts[*expected as usize])
                );
            }
        }

        for (probe, own) in numbers.iter().zip(&places) {
            let text = probe.spell(rng);
            let finds = |condition, order: Ordering| {
                let rows = Holder::filter(condition).order_by(fields.id().asc());
                let expected = keys().filter(|key| places[*key as usize].cmp(own) == order);
                assert_eq!(
                    db.run(rows.select(fields.id())),
                    Ok(expected.collect()),
                    "{text}"
                );
            };
            for column in [fields.plain(), fields.indexed()] {
                finds(column.eq(document(&text)), Ordering::Equal);
                finds(column.in_list([document(&text)]), Ordering::Equal);
                finds(column.lt(document(&text)), Ordering::Less);
                finds(column.gt(document(&text)), Ordering::Greater);
            }
            finds(fields.nested().eq(nested(&text)), Ordering::Equal);
            finds(
                fields.nested().json(JsonFilter::contains(nested(&text))),
                Ordering::Equal,
            );
            for (other, other_places) in texts.iter().zip(&places) {
                let is_one_float = other.parse::<f64>() == text.parse::<f64>();
                tally.note_if(
                    is_one_float && other_places != own,
                    "only the digits differ",
                );
                tally.note_if(
                    *other != text && other_places == own,
                    "only the spelling differs",
                );
            }
        }
        stored_in.check_integrity();
    });
    tally.assert_met(&["only the digits differ", "only the spelling differs"]);
}
