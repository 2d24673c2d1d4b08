//! The accounts of ICRC-1 ledgers.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use candid::{CandidType, Principal};
use serde::{Deserialize, Serialize};

use super::custom::{ACCOUNT_TAG, custom_value};
use super::encode::decode_part;
use super::scalar::compares_by;
use super::structure::Structure;
use super::{CustomDataType, DataSize, DecodeError, Encode, MemoryResult, Value};
use crate::codec::strict_option;

const BASE32: &[u8; 32] = b"abcdefghijklmnopqrstuvwxyz234567";
const BASE32_BITS: u32 = 5;
const CHECKSUM_LETTERS: u32 = 7;
const SUBACCOUNT_BYTES: usize = 32;
const DEFAULT_SUBACCOUNT: [u8; SUBACCOUNT_BYTES] = [0; SUBACCOUNT_BYTES];

/// An account on an ICRC-1 ledger, with that standard's Candid type and text.
///
/// No subaccount and one of zeros are the same account, which is read back with none. It is not in the prelude, since
/// many schemas have a table of this name.
///
/// ```
/// use cannery::{Account, Principal};
///
/// let account: Account = "aaaaa-aa".parse()?;
/// assert_eq!(account, Account { owner: Principal::management_canister(), subaccount: Some([0; 32]) });
/// # Ok::<(), cannery::DecodeError>(())
/// ```
#[derive(Debug, Clone, Copy, CandidType, Serialize, Deserialize)]
pub struct Account {
    /// Who can spend from it.
    pub owner: Principal,
    /// Tells one owner's accounts apart.
    #[serde(default, deserialize_with = "strict_option")]
    pub subaccount: Option<[u8; SUBACCOUNT_BYTES]>,
}

compares_by!(Account, |account| (
    account.owner,
    account.other_than_default()
));

impl Account {
    fn other_than_default(&self) -> Option<[u8; SUBACCOUNT_BYTES]> {
        self.subaccount.filter(|own| *own != DEFAULT_SUBACCOUNT)
    }

    fn checksum(&self, subaccount: &[u8]) -> String {
        let sum = crc32fast::hash(&[self.owner.as_slice(), subaccount].concat());
        // A second use of the library that principals have for this adds 11 KB to every canister.
        let padded = u64::from(sum) << (CHECKSUM_LETTERS * BASE32_BITS - u32::BITS);
        let letter = |place: u32| {
            char::from(BASE32[(padded >> (place * BASE32_BITS)) as usize % BASE32.len()])
        };
        (0..CHECKSUM_LETTERS).rev().map(letter).collect()
    }

    fn with_subaccount(text: &str) -> Option<Self> {
        let (checked_owner, digits) = text.split_once('.')?;
        let (owner, _) = checked_owner.rsplit_once('-')?;
        let mut subaccount = DEFAULT_SUBACCOUNT;
        let padded = format!("{digits:0>width$}", width = 2 * SUBACCOUNT_BYTES);
        hex::decode_to_slice(padded, &mut subaccount).ok()?;
        let account = Self {
            owner: Principal::from_text(owner).ok()?,
            subaccount: Some(subaccount),
        };
        // The standard gives each account one text, and that has its checksum.
        account
            .to_string()
            .eq_ignore_ascii_case(text)
            .then_some(account)
    }
}

impl From<Principal> for Account {
    fn from(owner: Principal) -> Self {
        Self {
            owner,
            subaccount: None,
        }
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(subaccount) = self.other_than_default() else {
            return write!(f, "{}", self.owner);
        };
        let checksum = self.checksum(&subaccount);
        let digits = hex::encode(subaccount);
        write!(
            f,
            "{}-{checksum}.{}",
            self.owner,
            digits.trim_start_matches('0')
        )
    }
}

impl FromStr for Account {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        let of_owner = Principal::from_text(text).ok().map(Self::from);
        let reason = "not an account, which is a principal or `principal-checksum.subaccount`";
        of_owner
            .or_else(|| Self::with_subaccount(text))
            .ok_or_else(|| DecodeError::TryFromSliceError(reason.into()))
    }
}

impl Encode for Account {
    const SIZE: DataSize = DataSize::Dynamic;
    const KEEPS_ORDER: bool = true;

    fn encode(&self) -> Cow<'_, [u8]> {
        let subaccount = self.other_than_default();
        [self.owner.encode(), subaccount.encode()].concat().into()
    }

    fn decode(data: Cow<[u8]>) -> MemoryResult<Self> {
        let rest = &mut &data[..];
        Ok(Self {
            owner: decode_part(rest)?,
            subaccount: decode_part(rest)?,
        })
    }

    fn __structure(out: &mut Structure) {
        out.kind(ACCOUNT_TAG);
    }
}

impl CustomDataType for Account {
    const TYPE_TAG: &'static str = ACCOUNT_TAG;
}

impl From<Account> for Value {
    fn from(account: Account) -> Self {
        crate::linked::accounts::link();
        custom_value(&account, account.to_string())
    }
}
