//! A file's bytes as lines of text, in whatever encoding it was saved.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use chardetng::EncodingDetector;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::terminal::{excerpt, note};

/// Room for the largest row, as hexadecimal or escaped.
pub(super) const MAX_RECORD_BYTES: usize = 16 << 20;
const SAMPLE_BYTES: usize = 64 << 10;

pub(super) fn encoding_named(name: &str) -> Result<&'static Encoding> {
    let known = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    known(name)
        .or_else(|| known(&name.replace(['-', '_'], "")))
        .context("there is no such encoding")
}

/// A byte-order mark decides, then the user, then the content.
pub(super) fn detect(path: &Path, given: Option<&'static Encoding>) -> Result<&'static Encoding> {
    let (mut file, mut start) = (File::open(path)?, Vec::new());
    (&mut file).take(256).read_to_end(&mut start)?;
    let refused: [(&[u8], _); 5] = [
        (
            b"PK\x03\x04",
            "a spreadsheet or a zip archive; save it as CSV",
        ),
        (b"\xd0\xcf\x11\xe0", "an Excel file; save it as CSV"),
        (b"\x1f\x8b", "compressed; unpack it"),
        (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
        (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    ];
    if let Some((_, what)) = refused.iter().find(|(mark, _)| start.starts_with(mark)) {
        bail!("it is {what}");
    }
    if let Some(encoding) = Encoding::for_bom(&start)
        .map(|(encoding, _)| encoding)
        .or(given)
    {
        return Ok(encoding);
    }
    // Headers are mostly ASCII, so in UTF-16 every other byte is zero.
    let zeros = |parity| {
        start
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|byte| **byte == 0)
            .count()
    };
    match (zeros(0) > start.len() / 4, zeros(1) > start.len() / 4) {
        (true, false) => return Ok(UTF_16BE),
        (false, true) => return Ok(UTF_16LE),
        _ => file.rewind()?,
    }
    legacy_or_utf8(Lines::new(Box::new(file), UTF_8))
}

fn legacy_or_utf8(mut lines: Lines) -> Result<&'static Encoding> {
    let (mut sample, mut first_bad, mut has_utf8) = (Vec::new(), None, false);
    while sample.len() < SAMPLE_BYTES && lines.advance()? {
        if str::from_utf8(&lines.bytes).is_ok() {
            has_utf8 |= !lines.bytes.is_ascii();
        } else {
            first_bad.get_or_insert(lines.number);
            sample.extend_from_slice(&lines.bytes);
        }
    }
    let Some(line) = first_bad else {
        return Ok(UTF_8);
    };
    let mut detector = EncodingDetector::new();
    detector.feed(&sample, true);
    let guess = detector.guess(None, false);
    let [western, guessed] =
        [WINDOWS_1252, guess].map(|encoding| encoding.decode_without_bom_handling(&sample).0);
    let word = |text: &str| {
        let mut words =
            text.split(|letter: char| letter.is_ascii() && !letter.is_ascii_alphanumeric());
        excerpt(words.find(|word| !word.is_ascii()).unwrap_or_default())
    };
    ensure!(
        !has_utf8,
        "line {line} is not UTF-8, though other lines are; mend it, or pass --encoding"
    );
    // Any bytes can be read in any code page, so only the usual one is taken unasked, and only if it reads as words.
    if western != guessed || !looks_western(&western) {
        let (name, word) = (guess.name(), word(&guessed));
        bail!(
            "line {line} is not UTF-8, and its code page is unclear: pass --encoding (with --encoding {name} it has {word})"
        );
    }
    note(format!(
        "note: line {line} is not UTF-8, so the file is read as windows-1252, where it has {}; --encoding names another",
        word(&western)
    ));
    Ok(WINDOWS_1252)
}

/// Other code pages, read as this one, put signs and capitals inside words.
fn looks_western(text: &str) -> bool {
    let letters: Vec<char> = text.chars().collect();
    letters.array_windows().all(|[before, own, after]| {
        let is_stray_sign = !own.is_alphabetic()
            && after.is_alphabetic()
            && !"\u{a0}‘’“”„«»–—…´·¡¿°•®™©×".contains(*own);
        let is_stray_capital = own.is_uppercase() && before.is_lowercase();
        own.is_ascii()
            || !(own.is_control() || is_stray_sign || is_stray_capital || "ƒˆ˜‡†‰".contains(*own))
    })
}

/// Lines that end in LF, CRLF or CR.
pub(super) struct Lines {
    source: BufReader<Box<dyn Read>>,
    encoding: &'static Encoding,
    bytes: Vec<u8>,
    /// Of the last line read, from 1.
    pub number: u64,
}

impl Lines {
    pub(super) fn new(source: Box<dyn Read>, encoding: &'static Encoding) -> Self {
        let source = match encoding == UTF_8 {
            true => source,
            false => Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .build(source),
            ),
        };
        Self {
            source: BufReader::new(source),
            encoding,
            bytes: Vec::new(),
            number: 0,
        }
    }

    fn advance(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.number += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let taken = end.map_or(buffer.len(), |end| end + 1);
            self.bytes.extend_from_slice(&buffer[..taken]);
            self.source.consume(taken);
            ensure!(
                self.bytes.len() <= MAX_RECORD_BYTES,
                "line {} is longer than {MAX_RECORD_BYTES} bytes",
                self.number
            );
            if end.is_some() || taken == 0 {
                break;
            }
        }
        if self.bytes.ends_with(b"\r") && self.source.fill_buf()?.starts_with(b"\n") {
            self.bytes.push(b'\n');
            self.source.consume(1);
        }
        Ok(!self.bytes.is_empty())
    }

    /// The next line, with its ending.
    pub(super) fn read(&mut self) -> Result<Option<String>> {
        if !self.advance()? {
            return Ok(None);
        }
        // The decoder puts U+FFFD where it cannot read.
        let is_whole = |line: &&str| self.encoding == UTF_8 || !line.contains('\u{fffd}');
        let line = str::from_utf8(&self.bytes).ok().filter(is_whole);
        let line = line.ok_or_else(|| {
            anyhow!(
                "line {} is not {}; pass --encoding",
                self.number,
                self.encoding.name()
            )
        })?;
        Ok(Some(
            if self.number == 1 {
                line.trim_start_matches('\u{feff}')
            } else {
                line
            }
            .into(),
        ))
    }
}
