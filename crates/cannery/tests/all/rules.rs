//! The built-in validators and sanitizers.

use cannery::prelude::*;

fn check(rule: impl Validate, good: &[&str], bad: &[&str]) {
    assert!(rule.validate(&Value::Null).is_ok());
    for text in good {
        assert_eq!(rule.validate(&(*text).into()), Ok(()), "{text}");
    }
    for text in bad {
        assert!(
            matches!(
                rule.validate(&(*text).into()),
                Err(DbmsError::Validation(_))
            ),
            "{text}"
        );
    }
}

fn sanitized(rule: impl Sanitize, value: impl Into<Value>) -> Value {
    rule.sanitize(value.into()).unwrap()
}

fn time(text: &str) -> DateTime {
    text.parse().unwrap()
}

#[test]
fn lengths_count_characters() {
    check(MaxStrlenValidator(3), &["", "日本語"], &["abcd"]);
    check(MinStrlenValidator(3), &["abc"], &["日本"]);
    check(RangeStrlenValidator(1, 2), &["é", "éé"], &["", "abc"]);
}

#[test]
fn formats() {
    check(
        EmailValidator,
        &[
            "a@b.co",
            "first.last+tag@sub.example.org",
            "o'neil@example.ie",
        ],
        &[
            "",
            "a@b",
            "a..b@c.de",
            "a b@c.de",
            "@c.de",
            "a@@c.de",
            "A <a@c.de>",
        ],
    );
    check(
        UrlValidator,
        &["https://example.com/a?b=c#d", "mailto:a@b.co"],
        &[
            "example.com",
            "https://",
            "http://a b",
            "javascript:alert(1)",
        ],
    );
    check(
        PhoneNumberValidator,
        &["+1 (555) 123-4567", "5551234"],
        &["123", "call me", "+1 555) 123 4567", "1234567890123456"],
    );
    check(
        MimeTypeValidator,
        &[
            "image/svg+xml",
            "application/vnd.ms-excel",
            "text/plain; charset=utf-8",
        ],
        &["image", "image/", "/png", "*/*", "a/b/c"],
    );
    check(
        RgbColorValidator,
        &["#FF5733", "#abc", "rgb(255, 87, 51)"],
        &["FF5733", "#GG0000", "#12345", "rgb(256,0,0)", "rgb(1,2)"],
    );
    check(
        CamelCaseValidator,
        &["userName2"],
        &["UserName", "user_name", ""],
    );
    check(KebabCaseValidator, &["a-b-2"], &["a--b", "-a", "A-b", ""]);
    check(SnakeCaseValidator, &["a_b2"], &["a__b", "2a", "aB"]);
    check(CountryIso639Validator, &["en", "it"], &["xx", "eng", ""]);
    check(CountryIso3166Validator, &["US", "IT"], &["XX", "USA", "S"]);
}

#[test]
fn text_sanitizers() {
    assert_eq!(sanitized(TrimSanitizer, "\u{a0} a b\n"), "a b".into());
    assert_eq!(
        sanitized(CollapseWhitespaceSanitizer, " a \t\n b "),
        "a b".into()
    );
    assert_eq!(sanitized(LowerCaseSanitizer, "ÉA"), "éa".into());
    assert_eq!(sanitized(UpperCaseSanitizer, "ßé"), "SSÉ".into());
    assert_eq!(
        sanitized(SlugSanitizer, " It's  a Café! "),
        "its-a-café".into()
    );
    assert_eq!(
        sanitized(UrlEncodingSanitizer, "a b&é~"),
        "a%20b%26%C3%A9~".into()
    );
    assert_eq!(sanitized(NullIfEmptySanitizer, ""), Value::Null);
    assert_eq!(sanitized(TrimSanitizer, 7_u8), 7_u8.into());
}

#[test]
fn clamps_reach_every_width() {
    let clamp = ClampSanitizer { min: 1, max: 100 };
    let cases: [(Value, Value); 5] = [
        (i8::MIN.into(), 1_i8.into()),
        (i16::MAX.into(), 100_i16.into()),
        (200_u8.into(), 100_u8.into()),
        (0_u16.into(), 1_u16.into()),
        (u64::MAX.into(), 100_u64.into()),
    ];
    for (value, clamped) in cases {
        assert_eq!(sanitized(clamp, value), clamped);
    }
    assert_eq!(
        sanitized(
            ClampUnsignedSanitizer {
                min: 0,
                max: u64::MAX
            },
            -5_i32
        ),
        0_i32.into()
    );
    assert!(
        ClampSanitizer { min: 300, max: 400 }
            .sanitize(1_u8.into())
            .is_err()
    );
    assert!(
        ClampSanitizer { min: 2, max: 1 }
            .sanitize(1_u8.into())
            .is_err()
    );
}

#[test]
fn rounding_takes_halves_to_the_even_digit() {
    for (given, rounded) in [("19.999", "20.00"), ("0.125", "0.12"), ("-0.135", "-0.14")] {
        let value = sanitized(RoundToScaleSanitizer(2), given.parse::<Decimal>().unwrap());
        assert_eq!(value.to_text().unwrap(), rounded);
    }
}

#[test]
fn time_zones_hold_before_1970_and_refuse_impossible_times() {
    let text = |value: Value| value.to_text().unwrap();
    let new_york = TimezoneSanitizer("America/New_York");
    assert_eq!(
        text(sanitized(new_york, time("1965-01-01T02:00:00Z"))),
        time("1964-12-31T21:00:00-05:00").to_string()
    );
    assert_eq!(
        text(sanitized(new_york, time("2024-07-01T12:00:00Z"))),
        time("2024-07-01T08:00:00-04:00").to_string()
    );
    assert_eq!(
        text(sanitized(UtcSanitizer, time("1969-12-31T23:45:00-00:30"))),
        time("1970-01-01T00:15:00Z").to_string()
    );
    assert!(
        time("2024-01-01T00:00:00-00:30")
            .to_string()
            .ends_with("-00:30")
    );
    let noon = time("2023-02-28T12:00:00Z");
    for impossible in [
        DateTime { day: 29, ..noon },
        DateTime {
            timezone_offset_minutes: i16::MIN,
            ..noon
        },
    ] {
        assert!(matches!(
            UtcSanitizer.sanitize(impossible.into()),
            Err(DbmsError::Sanitize(_))
        ));
    }
    assert!(
        TimezoneSanitizer("Mars/Olympus")
            .sanitize(noon.into())
            .is_err()
    );
}
