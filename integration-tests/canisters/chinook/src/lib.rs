//! A database canister for the Chinook tables.

use cannery::prelude::*;
use test_shared::chinook::*;

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(
    Artist = "artist",
    Album = "album",
    Genre = "genre",
    MediaType = "media_type",
    Track = "track",
    Employee = "employee",
    Customer = "customer",
    Invoice = "invoice",
    InvoiceLine = "invoice_line",
    Playlist = "playlist",
    PlaylistTrack = "playlist_track"
)]
pub struct Chinook;

ic_cdk::export_candid!();
