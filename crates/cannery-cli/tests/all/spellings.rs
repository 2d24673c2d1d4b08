//! Files as people really save them import like a clean one, or are refused with the flag that settles them.

use crate::support::Folder;

const HEADER: &str = "invoice_id,customer_id,invoice_date,billing_address,billing_city,billing_country,billing_state,total";
const ROWS: &str = "1,1,2024-03-04 00:00:00,Große Straße 4,Köln,Germany,,1234.50\n2,1,2024-03-25 21:05:00,Rue d'Été,Liège,Belgium,WAL,0.125\n";

struct Invoices(Folder);

impl Invoices {
    fn new() -> Self {
        let db = Folder::serving("test-chinook");
        db.ok(&["sql", CUSTOMER]);
        Self(db)
    }

    #[track_caller]
    fn import(&self, name: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> String {
        self.0.write(name, content);
        self.0.ok(&[&["import", name], flags].concat());
        self.0.rows("SELECT * FROM invoice; DELETE FROM invoice")
    }

    #[track_caller]
    fn refuses(&self, name: &str, content: impl AsRef<[u8]>, causes: &[&str]) {
        self.0.write(name, content);
        self.0.fails(&["import", name], &[&[name], causes].concat());
    }
}

const CUSTOMER: &str = "INSERT INTO employee VALUES (1, '', '', '', NULL, '2000-01-01', '2020-01-01', '', '', '', '', '', '', '', '');
    INSERT INTO customer VALUES (1, '', '', NULL, '', '', NULL, '', NULL, NULL, NULL, '', 1)";

fn clean() -> String {
    format!("{HEADER}\n{ROWS}")
}

fn quoted() -> String {
    clean()
        .lines()
        .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")))
        .collect()
}

fn with_dates(first: &str, second: &str) -> String {
    clean()
        .replace("2024-03-04 00:00:00", first)
        .replace("2024-03-25 21:05:00", second)
}

#[test]
fn ordinary_files_read_alike() {
    let (invoices, clean) = (Invoices::new(), clean());
    let expected = invoices.import("invoice.csv", &clean, &[]);
    assert!(expected.starts_with("1,1,2024-03-04T00:00:00Z,Große Straße 4,Köln,,Germany,,1234.50\n2,1,2024-03-25T21:05:00Z"), "{expected}");
    let texts = [
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.trim_end().into(),
        quoted(),
        format!(
            "{HEADER},billing_postal_code,remarks\n{}",
            ROWS.replace('\n', ",,late\n")
        ),
        clean.replace(',', "\t"),
        clean.replace(',', " , "),
        clean.replace('\n', ",\n"),
        format!(
            "sep=;\n{}",
            clean
                .replace(',', ";")
                .replace('.', ",")
                .replace("1234", "1.234")
        ),
        clean.replace("1234.50", "\"1,234.50\""),
        format!(
            "Total\n\"Invoices, 2024\n\n{}\n\n,,,\n{ROWS}  \n",
            HEADER.to_uppercase().replace('_', " ")
        ),
        with_dates("04/03/2024", "25/03/2024 21:05"),
        with_dates("3/4/2024 12:00 AM", "3/25/2024 9:05:00 pm"),
        with_dates("4.3.2024", "2024/03/25 21:05 UTC"),
        with_dates("4-Mar-2024", "\"Monday, March 25th, 2024 at 21:05\""),
    ];
    let encoded = [
        format!("\u{feff}{clean}")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect(),
        clean.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(&clean).0.into_owned(),
    ];
    for content in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            invoices.import("Invoice.CSV", &content, &[]),
            expected,
            "{}",
            String::from_utf8_lossy(&content)
        );
    }
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    let (invoices, clean) = (Invoices::new(), clean());
    let (russian, semicolons) = (
        clean
            .replace(|letter: char| !letter.is_ascii(), "e")
            .replace("Keln", "Нижний Новгород"),
        clean.replace(',', ";"),
    );
    let cases: [(Vec<u8>, _, _, _); 6] = [
        (
            with_dates("03/04/2024", "05/04/2024").into(),
            "line 2, column 3",
            ["--date-order", "dmy"],
            "2024-04-03",
        ),
        (
            with_dates("2024-03-04", "25/03/24").into(),
            "line 3, column 3",
            ["--date-format", "%d/%m/%y"],
            "2024-03-25",
        ),
        (
            semicolons
                .replace("1234.50", "1.234")
                .replace("0.125", "2")
                .into(),
            "line 2, column 8",
            ["--decimal", "comma"],
            ",1234\n",
        ),
        (
            clean
                .replace("1234.50", "\"1,234\"")
                .replace("0.125", "2")
                .into(),
            "line 2, column 8",
            ["--decimal", "comma"],
            ",1.234\n",
        ),
        (
            encoding_rs::WINDOWS_1251.encode(&russian).0.into(),
            "line 2",
            ["--encoding", "windows-1251"],
            "Нижний",
        ),
        (
            clean.replace("billing_state", "region").into(),
            "line 1, column 7",
            ["--ignore", "region"],
            "Liège,,",
        ),
    ];
    for (content, place, flags, found) in cases {
        invoices.refuses("invoice.csv", &content, &[place, flags[0]]);
        let rows = invoices.import("invoice.csv", &content, &flags);
        assert!(rows.contains(found), "{flags:?}: {rows}");
    }
    let kept = invoices.import("invoice.csv", quoted(), &["--empty", "text"]);
    assert!(kept.contains("Köln,\"\","), "{kept}");
}

#[test]
fn a_bad_row_is_reported_with_its_place() {
    let (invoices, clean) = (Invoices::new(), clean());
    for (content, causes) in [
        (
            with_dates("25/03/2024", "03/25/2024"),
            ["line 3, column 3", "line 2"],
        ),
        (
            with_dates("2024-03-04", "2023-02-29"),
            ["line 3, column 3", "possible date"],
        ),
        (
            clean.replace("Köln", "\"Köln"),
            ["line 2, column 5", "never closed"],
        ),
        (
            clean.replace("Köln", "\"a\nb\"").replace("0.125", "12%"),
            ["line 4, column 8", "Decimal"],
        ),
        (
            clean.replace("0.125", "0,125"),
            ["line 3, column 9", "no heading"],
        ),
        (clean.replace(",0.125", ""), ["line 3, column 8", "only 7"]),
        (
            clean.replace("0.125", ""),
            ["line 3, column 8", "needs a value"],
        ),
        (
            clean.replace("\n2,", "\n1.23E+3,"),
            ["line 3, column 1", "rounded"],
        ),
        (
            clean.replace("\n2,", "\n\u{1b}[2J,"),
            ["line 3, column 1", r"\u{1b}"],
        ),
        (
            clean.replace("billing_state", "total"),
            ["line 1, column 8", "twice"],
        ),
        (ROWS.into(), ["header", "invoice_id"]),
        (String::new(), ["header", "invoice_id"]),
    ] {
        invoices.refuses("invoice.csv", content, &causes);
    }
    invoices.refuses(
        "invoice.csv",
        [clean.as_bytes(), b"\xff\n"].concat(),
        &["line 4", "UTF-8"],
    );
    invoices.refuses(
        "genre.jsonl",
        "\n{\"genre_id\": 1, \"name\": }",
        &["line 2, column 25"],
    );
    invoices.refuses(
        "genre.jsonl",
        "{\"genre_id\": 1, \"genre_id\": 2}",
        &["line 1", "twice"],
    );
    invoices.refuses(
        "genre.jsonl",
        "{\"genre_id\": 1}",
        &["line 1", "lacks \"name\""],
    );
    invoices.refuses("genre.json", "[{}]", &["array"]);
    assert_eq!(invoices.0.rows("SELECT count(*) FROM invoice"), "0");
}
