//! Seeded random Candid messages.
//!
//! A message is a random value of an endpoint's types, under a type table that is shuffled, and may have fields added,
//! left out or changed to subtypes. Then it may be cut, or have bytes changed.

use candid::CandidType;
use candid::types::{Type, TypeInner};
use cannery::prelude::*;
use rand::prelude::*;

/// A primitive's opcode, or a place in the table.
type Reference = i64;

#[derive(Clone)]
enum Entry {
    Wrapper(u8, Reference),
    Composite(u8, Vec<(u32, Reference)>),
}

const EMPTY: Reference = -17;

const OPT: u8 = 0x6e;
const VEC: u8 = 0x6d;
const RECORD: u8 = 0x6c;
const VARIANT: u8 = 0x6b;

pub struct Generator {
    rng: StdRng,
    /// One in this many types is changed.
    oddness: u32,
    table: Vec<Entry>,
    known: Vec<(Type, Reference)>,
    out: Vec<u8>,
    /// The crate takes an empty vector of anything for a `Vec<u8>` but not for a `Blob`. We take only `vec empty`.
    has_odd_blob: bool,
}

impl Generator {
    fn is_odd(&mut self) -> bool {
        self.rng.random_ratio(1, self.oddness)
    }

    fn declare(&mut self, ty: &Type) -> Reference {
        if let Some((_, known)) = self.known.iter().find(|(known, _)| known == ty) {
            return *known;
        }
        let place = self.table.len();
        let primitives = [
            TypeInner::Null,
            TypeInner::Bool,
            TypeInner::Nat,
            TypeInner::Int,
            TypeInner::Nat8,
            TypeInner::Nat16,
            TypeInner::Nat32,
            TypeInner::Nat64,
            TypeInner::Int8,
            TypeInner::Int16,
            TypeInner::Int32,
            TypeInner::Int64,
            TypeInner::Float32,
            TypeInner::Float64,
            TypeInner::Text,
        ];
        match ty.as_ref() {
            TypeInner::Knot(id) => {
                return self.declare(&candid::types::internal::find_type(id).unwrap());
            }
            TypeInner::Principal => return -24,
            TypeInner::Opt(inner) if self.is_odd() => {
                return if self.rng.random() {
                    self.declare(inner)
                } else {
                    *[-1, -16].choose(&mut self.rng).unwrap()
                };
            }
            own if primitives.contains(own) && self.is_odd() && self.rng.random_ratio(1, 4) => {
                return -self.rng.random_range(1..=16);
            }
            own if primitives.contains(own) => {
                return -1
                    - primitives
                        .iter()
                        .position(|primitive| primitive == own)
                        .unwrap() as i64;
            }
            _ => {}
        }
        self.table.push(Entry::Wrapper(OPT, -1));
        self.known.push((ty.clone(), place as i64));
        self.table[place] = match ty.as_ref() {
            TypeInner::Opt(inner) => Entry::Wrapper(OPT, self.declare(inner)),
            TypeInner::Vec(_) if self.is_odd() => Entry::Wrapper(VEC, EMPTY),
            TypeInner::Vec(item) => {
                let declared = self.declare(item);
                self.has_odd_blob |= **item == TypeInner::Nat8 && declared != -5;
                Entry::Wrapper(VEC, declared)
            }
            TypeInner::Record(own) | TypeInner::Variant(own) => {
                let mut fields: Vec<_> = own
                    .iter()
                    .map(|field| (field.id.get_id(), self.declare(&field.ty)))
                    .collect();
                if self.is_odd() && fields.len() > 2 {
                    fields.remove(self.rng.random_range(0..fields.len()));
                }
                if self.is_odd() {
                    let extra = [
                        Vec::<Option<String>>::ty(),
                        candid::Int::ty(),
                        Date::ty(),
                        Principal::ty(),
                    ]
                    .choose(&mut self.rng)
                    .unwrap()
                    .clone();
                    let label = if ty.is_tuple() && self.rng.random() {
                        fields.len() as u32
                    } else {
                        self.rng.random::<u32>() >> self.rng.random_range(0..20)
                    };
                    fields.push((label, self.declare(&extra)));
                    fields.sort();
                }
                Entry::Composite(
                    if matches!(ty.as_ref(), TypeInner::Record(_)) {
                        RECORD
                    } else {
                        VARIANT
                    },
                    fields,
                )
            }
            other => panic!("{other}"),
        };
        place as i64
    }

    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.out.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.out.push(number as u8);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.out.extend(bytes);
    }

    fn value(&mut self, ty: Reference, depth: u32) {
        let (is_deep, random) = (depth > 12, self.rng.random::<[u8; 16]>());
        match self.table.get(ty as usize).cloned() {
            // An odd type may have no value that ends.
            _ if depth > 40 => {}
            Some(Entry::Wrapper(VEC, -5)) if random[0] > 40 => self.bytes(&random),
            Some(Entry::Wrapper(kind, inner)) => {
                let count = if is_deep || inner == EMPTY {
                    0
                } else {
                    self.rng.random_range(0..if kind == OPT { 2 } else { 3 })
                };
                self.number(count);
                (0..count).for_each(|_| self.value(inner, depth + 1));
            }
            Some(Entry::Composite(RECORD, fields)) => fields
                .iter()
                .for_each(|(_, field)| self.value(*field, depth + 1)),
            Some(Entry::Composite(_, cases)) => {
                let index = cases
                    .iter()
                    .position(|(_, case)| is_deep && *case < 0)
                    .unwrap_or(self.rng.random_range(0..cases.len()));
                self.number(index as u64);
                self.value(cases[index].1, depth + 1);
            }
            None => match ty {
                -1 | -16 => {}
                -4..=-2 => self.out.push(random[0] & 1),
                -14..=-5 => self
                    .out
                    .extend(&random[..[1, 2, 4, 8, 1, 2, 4, 8, 4, 8][(-5 - ty) as usize]]),
                // Most are a decimal and a document at once.
                -15 => self.bytes(
                    ["1.50", "-7", "0", "12", "3.25", "100", "42", "é"]
                        [usize::from(random[0]) % if random[1] < 30 { 8 } else { 7 }]
                    .as_bytes(),
                ),
                _ => {
                    self.out.push(1);
                    self.bytes(&random[..10]);
                }
            },
        }
    }

    /// Also says whether the message is undamaged. Each third has exactly these types.
    pub fn message(seed: u64, types: &[Type]) -> (Vec<u8>, bool) {
        let oddness = [u32::MAX, 40, 8][seed as usize % 3];
        let mut this = Self {
            rng: StdRng::seed_from_u64(seed),
            oddness,
            table: Vec::new(),
            known: Vec::new(),
            out: b"DIDL".to_vec(),
            has_odd_blob: false,
        };
        let mut arguments: Vec<_> = types.iter().map(|ty| this.declare(ty)).collect();
        if this.is_odd() {
            arguments.pop();
        } else if this.is_odd() {
            arguments.push(-15);
        }
        let mut order: Vec<usize> = (0..this.table.len()).collect();
        order.shuffle(&mut this.rng);
        let reference = |ty: Reference| match order.iter().position(|old| *old as i64 == ty) {
            Some(place @ 64..) => vec![place as u8 | 0x80, (place >> 7) as u8],
            place => vec![place.map_or(ty as u8 & 0x7f, |place| place as u8)],
        };
        this.number(order.len() as u64);
        for old in &order {
            match this.table[*old].clone() {
                Entry::Wrapper(kind, inner) => {
                    this.out.extend([vec![kind], reference(inner)].concat())
                }
                Entry::Composite(kind, fields) => {
                    this.out.extend([kind, fields.len() as u8]);
                    for (label, field) in fields {
                        this.number(label.into());
                        this.out.extend(reference(field));
                    }
                }
            }
        }
        this.number(arguments.len() as u64);
        this.out
            .extend(arguments.iter().flat_map(|ty| reference(*ty)));
        arguments.iter().for_each(|ty| this.value(*ty, 0));

        let (damage, at) = (
            this.rng.random_range(0..8),
            this.rng.random_range(0..this.out.len()),
        );
        match damage {
            0 => this.out.truncate(at),
            1 => this.out[at] = this.rng.random(),
            2 => this.out[at] ^= 1 << this.rng.random_range(0..8),
            _ => {}
        }
        (this.out, damage > 2 && !this.has_odd_blob)
    }
}
