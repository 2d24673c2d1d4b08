//! Finds a serde type's structure, by asking it one part at a time what it expects there.

use serde::de::DeserializeOwned;

use super::probe::{Expected, Finding, Step, find_at};
use super::{MEMBER, OPTIONAL, Structure, UNKNOWN, VARIANT};

const MAX_STEPS: usize = 32;
/// A larger structure counts as unknown, since one that was cut short would seem to change as its first parts do.
const MAX_PARTS: usize = 1000;

pub(crate) fn of_serde_type<T: DeserializeOwned>() -> String {
    trace(find_at::<T>)
}

#[inline(never)]
fn trace(find_at: fn(&[Step]) -> Finding) -> String {
    let mut tracer = Tracer {
        find_at,
        steps: Vec::new(),
        enclosing: Vec::new(),
    };
    let mut structure = Structure::default();
    tracer.describe(&mut structure, false);
    if structure.parts > MAX_PARTS {
        return String::new();
    }
    structure.text
}

struct Tracer {
    find_at: fn(&[Step]) -> Finding,
    /// The way to the current part.
    steps: Vec<Step>,
    /// What was found along it, to notice a type that holds itself.
    enclosing: Vec<Expected>,
}

impl Tracer {
    fn describe(&mut self, out: &mut Structure, is_optional: bool) {
        if out.parts > MAX_PARTS {
            return;
        }
        let mut expected = (self.find_at)(&self.steps).expected;
        if self.steps.len() > MAX_STEPS || expected.is_named() && self.enclosing.contains(&expected)
        {
            expected = Expected::Plain(UNKNOWN);
        }
        self.enclosing.push(expected);
        let mut say = |kind: &str| {
            let mark = if is_optional {
                OPTIONAL.to_string()
            } else {
                String::new()
            };
            out.kind(&(mark + kind));
        };
        match expected {
            Expected::Plain(kind) => say(kind),
            Expected::Option => self.descend(Step::Inner, out, true),
            Expected::Newtype(_) => self.descend(Step::Inner, out, is_optional),
            Expected::List | Expected::Map => {
                say(if expected == Expected::List {
                    "list"
                } else {
                    "map"
                });
                self.describe_part(out, "/", "*", Step::Position(0));
            }
            Expected::Tuple(length) => {
                say("tuple");
                for position in 0..length {
                    self.describe_part(out, "/", &position.to_string(), Step::Position(position));
                }
            }
            Expected::Struct(_, members) => {
                say("struct");
                self.describe_named(out, MEMBER, members);
            }
            Expected::Enum(_, variants) => {
                say("enum");
                self.describe_named(out, VARIANT, variants);
            }
        }
        self.enclosing.pop();
    }

    fn describe_named(&mut self, out: &mut Structure, kind_of_step: &str, names: &[&'static str]) {
        let mut identities = Vec::new();
        for name in names {
            self.steps.push(Step::Name(name));
            identities.push((self.find_at)(&self.steps).identity);
            self.steps.pop();
        }
        for (name, identity) in names.iter().zip(&identities) {
            let mut same = (0..names.len())
                .filter(|other| identity.is_some() && identities[*other] == *identity);
            if let (Some(first), Some(_)) = (same.next(), same.next()) {
                out.field_name = names[first];
            }
            self.describe_part(out, kind_of_step, name, Step::Name(name));
        }
    }

    fn describe_part(&mut self, out: &mut Structure, kind_of_step: &str, name: &str, step: Step) {
        out.inside(kind_of_step, name, &mut |out| {
            self.descend(step, out, false)
        });
    }

    fn descend(&mut self, step: Step, out: &mut Structure, is_optional: bool) {
        self.steps.push(step);
        self.describe(out, is_optional);
        self.steps.pop();
    }
}
