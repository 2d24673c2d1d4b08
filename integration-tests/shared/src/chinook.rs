//! The tables of the Chinook sample database, by Luis Rocha. Its rows are no part of this project.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "artist"]
pub struct Artist {
    #[primary_key]
    pub artist_id: u32,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "album"]
pub struct Album {
    #[primary_key]
    pub album_id: u32,
    pub title: String,
    #[foreign_key(entity = "Artist", column = "artist_id")]
    pub artist_id: u32,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "genre"]
pub struct Genre {
    #[primary_key]
    pub genre_id: u32,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "media_type"]
pub struct MediaType {
    #[primary_key]
    pub media_type_id: u32,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "track"]
pub struct Track {
    #[primary_key]
    pub track_id: u32,
    pub name: String,
    #[foreign_key(entity = "Album", column = "album_id")]
    pub album_id: u32,
    #[foreign_key(entity = "MediaType", column = "media_type_id")]
    pub media_type_id: u32,
    #[foreign_key(entity = "Genre", column = "genre_id")]
    pub genre_id: u32,
    pub composer: Option<String>,
    pub milliseconds: u32,
    pub bytes: u32,
    pub unit_price: Decimal,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "employee"]
pub struct Employee {
    #[primary_key]
    pub employee_id: u32,
    pub last_name: String,
    pub first_name: String,
    pub title: String,
    #[foreign_key(entity = "Employee", column = "employee_id")]
    pub reports_to: Option<u32>,
    pub birth_date: DateTime,
    pub hire_date: DateTime,
    pub address: String,
    pub city: String,
    pub state: String,
    pub country: String,
    pub postal_code: String,
    pub phone: String,
    pub fax: String,
    pub email: String,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "customer"]
pub struct Customer {
    #[primary_key]
    pub customer_id: u32,
    pub first_name: String,
    pub last_name: String,
    pub company: Option<String>,
    pub address: String,
    pub city: String,
    pub state: Option<String>,
    pub country: String,
    pub postal_code: Option<String>,
    pub phone: Option<String>,
    pub fax: Option<String>,
    pub email: String,
    #[foreign_key(entity = "Employee", column = "employee_id")]
    pub support_rep_id: u32,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "invoice"]
pub struct Invoice {
    #[primary_key]
    pub invoice_id: u32,
    #[foreign_key(entity = "Customer", column = "customer_id")]
    pub customer_id: u32,
    pub invoice_date: DateTime,
    pub billing_address: String,
    pub billing_city: String,
    pub billing_state: Option<String>,
    pub billing_country: String,
    pub billing_postal_code: Option<String>,
    pub total: Decimal,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "invoice_line"]
pub struct InvoiceLine {
    #[primary_key]
    pub invoice_line_id: u32,
    #[foreign_key(entity = "Invoice", column = "invoice_id")]
    pub invoice_id: u32,
    #[foreign_key(entity = "Track", column = "track_id")]
    pub track_id: u32,
    pub unit_price: Decimal,
    pub quantity: u32,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "playlist"]
pub struct Playlist {
    #[primary_key]
    pub playlist_id: u32,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "playlist_track"]
pub struct PlaylistTrack {
    #[primary_key]
    #[foreign_key(entity = "Playlist", column = "playlist_id")]
    pub playlist_id: u32,
    #[primary_key]
    #[foreign_key(entity = "Track", column = "track_id")]
    pub track_id: u32,
}
