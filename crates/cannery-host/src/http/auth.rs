//! Checks that a request is fresh and comes from its sender.

use candid::Principal;
use ic_transport_types::{DelegationPermissions, Envelope, EnvelopeContent, RequestId};
use k256::ecdsa::signature::Verifier;
use k256::pkcs8::DecodePublicKey;

/// Five minutes, and one more for the drift of clocks.
pub(super) const LONGEST_EXPIRY: u64 = 6 * 60 * 1_000_000_000;
const DELEGATIONS: usize = 20;

/// `canister` is the one that the request concerns, which a delegation may restrict.
pub(super) fn authenticate(
    envelope: &Envelope,
    id: RequestId,
    canister: Principal,
    now: u64,
) -> Result<(), String> {
    let content = &*envelope.content;
    let anonymous = *content.sender() == Principal::anonymous();
    let is_call = matches!(content, EnvelopeContent::Call { .. });
    let expiry = content.ingress_expiry();
    if (is_call || !anonymous) && !(now..=now.saturating_add(LONGEST_EXPIRY)).contains(&expiry) {
        return Err(format!(
            "ingress_expiry {expiry} is not within five minutes after the time, {now}"
        ));
    }
    if let EnvelopeContent::Call {
        sender_info: Some(_),
        ..
    }
    | EnvelopeContent::Query {
        sender_info: Some(_),
        ..
    } = content
    {
        return Err("sender_info is not supported by cannery-host".into());
    }

    let delegations = envelope.sender_delegation.as_deref().unwrap_or_default();
    let (mut key, signature) = match (&envelope.sender_pubkey, &envelope.sender_sig) {
        (None, None) if anonymous && delegations.is_empty() => return Ok(()),
        (Some(key), Some(signature)) => (key, signature),
        _ => return Err("the request lacks a public key or a signature".into()),
    };
    if *content.sender() != Principal::self_authenticating(key) {
        return Err(format!(
            "the public key is not that of the sender, {}",
            content.sender()
        ));
    }
    if delegations.len() > DELEGATIONS {
        return Err(format!("a chain holds at most {DELEGATIONS} delegations"));
    }
    for signed in delegations {
        let delegation = &signed.delegation;
        verify(key, &delegation.signable(), &signed.signature)
            .map_err(|cause| format!("in a delegation, {cause}"))?;
        if delegation.expiration < now {
            return Err("a delegation has expired".into());
        }
        if delegation
            .targets
            .as_ref()
            .is_some_and(|targets| !targets.contains(&canister))
        {
            return Err(format!("a delegation does not cover canister {canister}"));
        }
        if is_call && delegation.permissions == Some(DelegationPermissions::Queries) {
            return Err("a delegation allows only queries".into());
        }
        key = &delegation.pubkey;
    }
    verify(key, &id.signable(), signature)
}

fn verify(der_key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), String> {
    let valid = if let Ok(key) = ic_ed25519::PublicKey::deserialize_rfc8410_der(der_key) {
        key.verify_signature(message, signature).is_ok()
    } else if let Ok(key) = k256::ecdsa::VerifyingKey::from_public_key_der(der_key) {
        k256::ecdsa::Signature::from_slice(signature)
            .is_ok_and(|signature| key.verify(message, &signature).is_ok())
    } else if let Ok(key) = p256::ecdsa::VerifyingKey::from_public_key_der(der_key) {
        p256::ecdsa::Signature::from_slice(signature)
            .is_ok_and(|signature| key.verify(message, &signature).is_ok())
    } else {
        return Err(
            "the key is not supported by cannery-host, which knows Ed25519, secp256k1 and P-256"
                .into(),
        );
    };
    if valid {
        Ok(())
    } else {
        Err("the signature is not valid".into())
    }
}
