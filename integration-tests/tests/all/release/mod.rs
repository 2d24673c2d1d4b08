//! What release c68a965 stored, served and declared still works. `release/README.md` says how it was recorded.

mod expected;
mod going_back;
mod interface;
mod opened;
mod stored;

use std::io::Read;

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/fixtures/c68a965/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn text(name: &str) -> String {
    String::from_utf8(fixture(name)).unwrap()
}

fn image(name: &str) -> Vec<u8> {
    let mut image = Vec::new();
    let packed = fixture(&format!("{name}.gz"));
    flate2::read::GzDecoder::new(&packed[..])
        .read_to_end(&mut image)
        .unwrap();
    image
}
