//! Decides which stored table, column or variant each compiled one goes on from.
//!
//! A name alone does not tell: it may have been given up by one and taken by another, and a `#[renamed_from]` stays in
//! the code after its rename is done. So a compiled one's history, its name and then its former names, is held
//! against the former names that the catalog has noted. With `name` stored, `legal_name` renamed from `name` takes
//! it, and a compiled `name` is new. Afterwards the stored `legal_name` is known to have been `name`, and stays put.

use cannery_types::TableError;

use crate::error::{Error, Result};
use crate::format::notes::FormerNames;

pub(super) struct Stored<'a> {
    pub(super) name: &'a str,
    /// `None` if they were not noted.
    pub(super) former: Option<&'a FormerNames>,
}

pub(super) struct Compiled<'a> {
    pub(super) name: &'a str,
    /// The latest first.
    pub(super) former: &'a [String],
    /// The stored one that it goes on from, if that is known already.
    pub(super) source: Option<usize>,
    /// Stored ones that it is known not to go on from.
    pub(super) ruled_out: Vec<usize>,
}

impl<'a> Compiled<'a> {
    pub(super) fn new(name: &'a str, former: &'a [String]) -> Self {
        Self {
            name,
            former,
            source: None,
            ruled_out: Vec::new(),
        }
    }
}

impl Stored<'_> {
    /// Whether it has had each of these names, as often as they are listed.
    fn may_have_had(&self, names: &[String]) -> bool {
        let Some(former) = self.former else {
            return true;
        };
        names.iter().all(|name| {
            let times_had = former.all().filter(|own| *own == name).count();
            let times_listed = names.iter().filter(|other| *other == name).count();
            times_had >= times_listed
        })
    }

    /// Whether its own former names are the last of these.
    fn lists_only(&self, names: &[String]) -> bool {
        self.former
            .is_none_or(|former| names.ends_with(&former.listed))
    }

    fn lists(&self, name: &str) -> bool {
        self.former
            .is_some_and(|former| former.listed.iter().any(|own| own == name))
    }
}

#[derive(Clone, Copy)]
struct Claim {
    stored: usize,
    /// How many renames lie between them.
    renames: usize,
}

struct Pairing<'a> {
    /// What they are, for errors.
    what: &'a str,
    stored: &'a [Stored<'a>],
    compiled: &'a [Compiled<'a>],
    claims: Vec<Option<Claim>>,
}

/// For each compiled one, the position of the stored one that it goes on from. What could go either way is refused.
pub(super) fn pair_up(
    what: &str,
    stored: &[Stored<'_>],
    compiled: &[Compiled<'_>],
) -> Result<Vec<Option<usize>>> {
    let mut pairing = Pairing {
        what,
        stored,
        compiled,
        claims: Vec::new(),
    };
    for own in compiled {
        let claim = match own.source {
            Some(source) => Some(Claim {
                stored: source,
                renames: usize::from(stored[source].name != own.name),
            }),
            None => pairing.best_claim(own, 0)?,
        };
        pairing.claims.push(claim);
    }
    pairing.settle_disputes()?;
    for position in 0..compiled.len() {
        pairing.check_nothing_is_passed_over(position)?;
    }
    let stored_of = |claim: &Option<Claim>| claim.map(|claim| claim.stored);
    Ok(pairing.claims.iter().map(stored_of).collect())
}

impl Pairing<'_> {
    fn find(&self, own: &Compiled<'_>, name: &str) -> Option<usize> {
        let position = self.stored.iter().position(|stored| stored.name == name)?;
        (!own.ruled_out.contains(&position)).then_some(position)
    }

    /// The latest name in its history under which something is stored that has the rest of that history.
    fn best_claim(&self, own: &Compiled<'_>, least_renames: usize) -> Result<Option<Claim>> {
        let history = std::iter::once(own.name).chain(own.former.iter().map(String::as_str));
        let mut candidates: Vec<Claim> = Vec::new();
        for (renames, name) in history.enumerate() {
            let is_given_up = least_renames > 0 && name == own.name;
            if is_given_up {
                continue;
            }
            let Some(stored) = self.find(own, name) else {
                continue;
            };
            if self.stored[stored].may_have_had(&own.former[renames..]) {
                return Ok(Some(Claim { stored, renames }));
            }
            if candidates.iter().all(|earlier| earlier.stored != stored) {
                candidates.push(Claim { stored, renames });
            }
        }
        self.only_likely_claim(own, &candidates)
    }

    /// For a history that was never stored whole. A name that another of them has had was taken over since.
    fn only_likely_claim(&self, own: &Compiled<'_>, candidates: &[Claim]) -> Result<Option<Claim>> {
        let [first, second, ..] = candidates else {
            return Ok(candidates.first().copied());
        };
        let is_taken_over = |claim: &Claim| {
            let name = self.stored[claim.stored].name;
            let mut others = candidates
                .iter()
                .filter(|other| other.stored != claim.stored);
            others.any(|other| self.stored[other.stored].lists(name))
        };
        let mut likely = candidates.iter().filter(|claim| !is_taken_over(claim));
        match (likely.next(), likely.next()) {
            (Some(only), None) => Ok(Some(*only)),
            _ => Err(self.either_way(own, first.stored, second.stored)),
        }
    }

    /// A rename outranks keeping one's name. The one that loses looks again, among its former names.
    fn settle_disputes(&mut self) -> Result<()> {
        while let Some([(first, first_claim), (second, second_claim)]) = self.dispute() {
            let loser = match (first_claim.renames, second_claim.renames) {
                (0, _) => first,
                (_, 0) => second,
                _ => {
                    return Err(refusal(format!(
                        "the {} '{}' and '{}' are both renamed from '{}'; deploy the releases between in turn, or \
                        take that name off the one that is new",
                        self.what,
                        self.compiled[first].name,
                        self.compiled[second].name,
                        self.stored[first_claim.stored].name
                    )));
                }
            };
            self.claims[loser] = self.best_claim(&self.compiled[loser], 1)?;
        }
        Ok(())
    }

    fn dispute(&self) -> Option<[(usize, Claim); 2]> {
        let mut claimants = vec![None; self.stored.len()];
        for (position, claim) in self.claims.iter().enumerate() {
            if let Some(claim) = claim
                && let Some(earlier) = claimants[claim.stored].replace((position, *claim))
            {
                return Some([earlier, (position, *claim)]);
            }
        }
        None
    }

    /// A stored one that a compiled one lists is not dropped, and no swap is left undone, unless the catalog shows that
    /// the rename has been made.
    fn check_nothing_is_passed_over(&self, position: usize) -> Result<()> {
        let own = &self.compiled[position];
        let Some(claim) = self.claims[position] else {
            return Ok(());
        };
        for listed in own.former.iter().filter_map(|name| self.find(own, name)) {
            let mut claims = self.claims.iter().flatten();
            if claims.any(|claim| claim.stored == listed) {
                continue;
            }
            let name = self.stored[listed].name;
            if !self.stored[claim.stored].lists(name) {
                return Err(self.either_way(own, claim.stored, listed));
            }
            // Dropping a name that was used again reads just like taking it over a second time.
            let could_be_taken_over =
                name == own.former[0] && self.stored[listed].lists_only(&own.former[1..]);
            if claim.renames == 0 && could_be_taken_over {
                return Err(refusal(format!(
                    "of the {}, '{name}' could be dropped, or taken over by '{}' once more. To drop it, take it off \
                    that one's #[renamed_from]; to take it over, list it there twice",
                    self.what, own.name
                )));
            }
        }
        let mut current = position;
        for _ in self.compiled {
            let Some(next) = self.unproven_predecessor(current) else {
                return Ok(());
            };
            if next == position {
                let other = self.find(own, &own.former[0]).unwrap_or(claim.stored);
                return Err(self.either_way(own, claim.stored, other));
            }
            current = next;
        }
        Ok(())
    }

    /// If it stays put with nothing to show that its latest rename is done: the compiled one that has that name now.
    fn unproven_predecessor(&self, position: usize) -> Option<usize> {
        let claim = self.claims[position].filter(|claim| claim.renames == 0)?;
        let latest = self.compiled[position].former.first()?;
        if self.stored[claim.stored].lists(latest) {
            return None;
        }
        let has_that_name = |other: &Compiled<'_>| other.name == latest;
        let next = self.compiled.iter().position(has_that_name)?;
        (next != position).then_some(next)
    }

    fn either_way(&self, own: &Compiled<'_>, first: usize, second: usize) -> Error {
        refusal(format!(
            "of the {}, '{}' could go on from the stored '{}' or '{}'. Take the wrong name off its #[renamed_from]; \
            if the wrong one is its own, rename it to a name never used, migrate, and rename it back",
            self.what, own.name, self.stored[first].name, self.stored[second].name
        ))
    }
}

fn refusal(reason: String) -> Error {
    TableError::InvalidSchema(reason).into()
}
