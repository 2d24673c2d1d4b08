//! A table's foreign keys as `FIELDS` gives them, and the relations that start from them.

use std::marker::PhantomData;
use std::ops::Deref;

use super::Model;
use super::column::{Column, Path};
use super::field::{Field, Presence};
use super::relation::{Many, Maybe, Relation};
use crate::codec::same_name;

/// A column of table `M` that refers to table `Parent`. It is also a [`Column`].
pub struct ForeignKey<M, Parent, T> {
    column: Column<M, T>,
    referenced: &'static str,
    parent: PhantomData<fn() -> Parent>,
}

impl<M: Model, Parent: Model, T: Field> ForeignKey<M, Parent, T> {
    #[doc(hidden)]
    pub fn named(name: String, referenced: &'static str) -> Self {
        Self {
            column: Column::named(name),
            referenced,
            parent: PhantomData,
        }
    }

    /// Its column, and the one referred to.
    fn ends(&self) -> [String; 2] {
        let own = self.column.names().swap_remove(0);
        // An embedded type refers to the same part of the parent's.
        let referenced = [self.referenced, &own[self.column.name.len()..]].concat();
        [own, referenced]
    }

    /// From a row to the one that it refers to.
    pub fn parent(&self) -> Relation<M, Parent, Parent, <T::Presence as Presence>::Parents> {
        let [own, referenced] = self.ends();
        Relation::new(own, referenced)
    }

    /// From a row of the parent table to the ones that refer to it.
    pub fn children(&self) -> Relation<Parent, M, M, Many> {
        let [own, referenced] = self.ends();
        Relation::new(referenced, own)
    }

    /// For a key that is unique: from a row of the parent table to the one that refers to it, if there is one.
    pub fn child(&self) -> Relation<Parent, M, M, Maybe> {
        const { require_one_to_one(M::ONE_TO_ONE, Parent::NAME) };
        let [own, referenced] = self.ends();
        Relation::new(referenced, own)
    }
}

const fn require_one_to_one(mut parents: &[&str], parent: &str) {
    while let [first, rest @ ..] = parents
        && !same_name(first, parent)
    {
        parents = rest;
    }
    assert!(
        !parents.is_empty(),
        "`child()` needs a foreign key that is `#[unique]` or the primary key; use `children()`"
    );
}

/// A group of table `M`'s fields that refers to table `Parent`. It has `Count` parents. `FIELDS` gives it by its name.
pub struct CompositeKey<M, Parent, Count> {
    /// Its place among the table's.
    number: usize,
    types: PhantomData<fn(M, Parent) -> Count>,
}

impl<M: Model, Parent: Model, Count> CompositeKey<M, Parent, Count> {
    #[doc(hidden)]
    pub fn numbered(number: usize) -> Self {
        Self {
            number,
            types: PhantomData,
        }
    }

    fn ends(&self) -> [String; 2] {
        M::outline().composite_keys[self.number].clone()
    }

    /// From a row to the one that it refers to.
    pub fn parent(&self) -> Relation<M, Parent, Parent, Count> {
        let [own, referenced] = self.ends();
        Relation::new(own, referenced)
    }

    /// From a row of the parent table to the ones that refer to it.
    pub fn children(&self) -> Relation<Parent, M, M, Many> {
        let [own, referenced] = self.ends();
        Relation::new(referenced, own)
    }

    /// For a key that is unique: from a row of the parent table to the one that refers to it, if there is one.
    pub fn child(&self) -> Relation<Parent, M, M, Maybe> {
        const { require_one_to_one(M::ONE_TO_ONE, Parent::NAME) };
        let [own, referenced] = self.ends();
        Relation::new(referenced, own)
    }
}

impl<M, Parent, T> Deref for ForeignKey<M, Parent, T> {
    type Target = Column<M, T>;

    fn deref(&self) -> &Column<M, T> {
        &self.column
    }
}

impl<M, Parent, T: Field> Path for ForeignKey<M, Parent, T> {
    type Table = M;
    type Value = T;

    fn column(&self) -> &Column<M, T> {
        &self.column
    }
}
