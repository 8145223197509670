//! Traces as people save them.

use std::io::Read;

use denforce::trace::{Format, Input, Missing, Options, Reader, Writer};
use denforce::{ErrorKind, FormulaSpec, Program, Result};

/// Hands over one byte at a time, as a pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

/// Enforces `G !(a & bé)`, which flips `bé`, and `G(a | bé)`, which raises it.
fn convert(bytes: &[u8], missing: Missing, to: Option<Format>) -> Result<String> {
    let spec = FormulaSpec::new("G(a xor bé)").components([["a"], ["bé"], ["spare"]]).build()?;
    let program = Program::compile(&spec)?;
    let mut options = Options::default();
    options.missing = missing;
    let run = |source: &mut dyn Read| {
        let (mut enforcer, mut output) = (program.enforcer(), Vec::new());
        let mut reader = Reader::new(Input::new(source, "trace"), &spec, options)?;
        let mut writer = Writer::new(&mut output, "output", &reader, to);
        while let Some(row) = reader.next_row(|| writer.flush())? {
            writer.write(row, enforcer.step(row.event())?.emitted())?;
        }
        writer.flush().map(|()| String::from_utf8(output).unwrap())
    };
    let (whole, trickled) = (run(&mut { bytes }), run(&mut Trickle(bytes)));
    assert_eq!(format!("{whole:?}"), format!("{trickled:?}"));
    whole
}

fn enforced(text: &str) -> String {
    convert(text.as_bytes(), Missing::Error, None).unwrap()
}

#[test]
fn every_way_of_saving_gives_the_same_result() {
    let clean = " t , a , bé \n1, 1 , 1 \n2,0,0\n";
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let mut forms = vec![
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{}", clean.replace(',', "\t").replace('\n', "\r\n")), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        clean.chars().map(|latin| latin as u8).collect(),
    ];
    let texts = [
        &format!("\u{feff}{clean}"),
        &clean.replace('\n', "\r\n"),
        &clean.replace('\n', "\r"),
        &clean.replace(',', ";"),
        &format!("sep=;\n{}", clean.replace(',', ";")),
        &format!("Plant log, line a\nRows,1\n\n# exported\n{clean}"),
        &format!("# t, a, bé\n{clean}"),
        "# t, a, bé\n1,1,1\n2,0,0\n",
        "#t,a,bé\n1,1,1\n2,0,0",
        "\nt,a,bé\n\n1,1,1\n  \n,,\n2,0,0\n\n",
        "t, a , bé \n1, 1 , 1 \n2,\u{a0}0,0\n",
        "t,A,BÉ\n1,1,1\n2,0,0\n",
        "t,a,be\u{301}\n1,1,1\n2,0,0\n",
        "\"t\",\"a\",\"bé\"\n\"1\",\"1\",\"1\"\n\"2\", \"0\",\"0\"\n",
        "t,a,bé\n1,true,TRUE\n2,False,no\n",
        "t,a,bé\n1,on,T\n2,OFF,f\n",
        "t;a;bé\n1;1.0;1,0\n2;0.00;0.0E+00\n",
        "t,a,bé\n1,1,1,\n2,0,0,\n",
        "{\"t\":1,\"a\":true,\"bé\":1}\n\n{\"bé\":false,\"A\":\"no\",\"t\":\"2\"}\n",
        "// exported\r\n{\"t\":1,\"a\":true,\"b\\u00e9\":1.0}\r\n{\"t\":2,\"a\":0,\"bé\":0}",
    ];
    forms.extend(texts.map(|text: &str| text.as_bytes().to_vec()));
    for form in forms {
        let result = convert(&form, Missing::Error, Some(Format::Csv));
        assert_eq!(result.unwrap(), "t,a,bé\n1,1,0\n2,0,1\n", "{}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn only_flipped_cells_change_and_they_keep_their_style() {
    for (on, off) in [
        ("TRUE", "FALSE"),
        ("True", "False"),
        ("yes", "no"),
        ("On", "Off"),
        ("T", "F"),
        ("1.00", "0.00"),
        (" \"1\" ", " \"0\" "),
    ] {
        let trace =
            |first: &str, second: &str| format!("note;bé;a\n\"x;\"\"y\"\"\nz\";{first};1\n 5\" pipe ;{second};0\n");
        assert_eq!(enforced(&trace(on, off)), trace(off, on));
    }
    assert_eq!(enforced("sep=|\n# a| bé\n1| 1\n"), "sep=|\n# a| bé\n1| 0\n");
    assert_eq!(enforced("#,a,bé\n7,1,1\n"), "#,a,bé\n7,1,0\n");
    assert_eq!(enforced("{ \"x\": [1.50], \"bé\": true, \"a\": 1 }\n"), "{ \"x\": [1.50], \"bé\": false, \"a\": 1 }\n");
    assert_eq!(enforced("[\"a\", \"other\", \"bé\"]\n[]\n[ \"a\" ]\n"), "[\"a\",\"other\"]\n[\"bé\"]\n[ \"a\" ]\n");
}

#[test]
fn conversions() {
    let to = |text: &str, format| convert(text.as_bytes(), Missing::Error, Some(format)).unwrap();
    assert_eq!(to("n;a;bé\nx,\"y;no;no\n", Format::Csv), "n,a,bé\n\"x,\"\"y\",0,1\n");
    assert_eq!(to("n,a,bé\n007,no,no\n", Format::JsonLines), "{\"n\":\"007\",\"a\":false,\"bé\":true}\n");
    assert_eq!(to("[\"a\"]\n[]\n", Format::Csv), "a,bé,spare\n1,0,0\n0,1,0\n");
    assert_eq!(to("[\"a\"]\n", Format::JsonLines), "{\"a\":true,\"bé\":false,\"spare\":false}\n");
}

#[test]
fn missing_values_are_filled_in_on_request() {
    let filled = |text: &str, missing| convert(text.as_bytes(), missing, None).unwrap();
    assert_eq!(filled("a,bé\nYes,Yes\n,\nNo,\n", Missing::Hold), "a,bé\nYes,No\nYes,No\nNo,Yes\n");
    assert_eq!(filled("a,bé\nYes,\n,\n", Missing::False), "a,bé\nYes,0\nNo,1\n");
    assert_eq!(filled("{\"a\":1,\"bé\":0}\n{}\n{\"a\":null}\n", Missing::Hold), "{\"a\":1,\"bé\":0}\n".repeat(3));
    assert_eq!(filled("{\"t\":1}\n", Missing::False), "{\"t\":1,\"a\":false,\"bé\":true}\n");
    assert!(convert(b"a,b\xe9\n,1\n", Missing::Hold, None).unwrap_err().to_string().contains("no earlier value"));
}

#[test]
fn nothing_is_guessed() {
    for (text, expected) in [
        ("a,bé\n1,0\n1,2\n", "line 3, column 2: `bé` is `2`"),
        ("title\n\na,bé\nmaybe,0\n", "line 4, column 1: `a` is `maybe`"),
        ("a;bé\n1;1,000\n", "`1,000`"),
        ("a,bé\n0.5,0\n", "`0.5`"),
        ("a,bé,spare\n1,0,x\n", "`spare` is `x`"),
        ("a,bé\n1,\n", "line 2, column 2: `bé` is empty"),
        ("t,a,bé\n1,1\n", "line 2, column 3: the row is short"),
        ("a,bé\n1,0,1\n", "line 2, column 3: the row is too long"),
        ("a,bé,a\n1,0,1\n", "line 1, column 3: the column `a` is repeated"),
        ("a,Bé,BÉ\n1,0,1\n", "both `Bé` and `BÉ` could be `bé`"),
        ("a,be\n1,0\n", "no column for `bé`\n  help: did you mean `be`?"),
        ("x,y\n1,0\n", "no column for `a`, `bé`"),
        ("1,0\n1,0\n", "no header"),
        ("", "empty"),
        ("\"", "no column for `a`, `bé`"),
        ("n,a,bé\n\"open,1,0\n", "line 2, column 1: this cell's quote is never closed"),
        ("a,bé,n\n1,0,\"x\n1,1,y\n1,1,\"z\n", "line 2, column 3: this cell's quote is closed only"),
        ("a bé\n1 0\n", "line 1, column 2: the header has no column"),
        ("time,x,y\n8:00,on,hello\n8:01,on,bye\n", "header has `time`, `x`, `y`"),
        ("PK\x03\x04\x14", "save the sheet as CSV"),
        ("{\"a\":true}\n", "`bé` is missing"),
        ("{\"a\":true,\"bé\":2}\n", "line 1, column 17: `bé` is `2`"),
        ("{\"a\":1,\"a\":0,\"bé\":0}\n", "`a` is repeated"),
        ("{\"a\":1,\"bé\":0}\n{\"a\":1,\n", "line 2"),
        ("[\"a\",{}]\n", "not a JSON Lines row"),
    ] {
        let error = convert(text.as_bytes(), Missing::Error, None).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert!(error.to_string().contains(expected), "{text}: {error}");
    }
}

#[test]
fn a_name_that_fits_two_propositions_is_refused() {
    let spec = FormulaSpec::new("G(go | Go)").components([["go", "Go"]]).build().unwrap();
    let read =
        |text: &'static str| Reader::new(Input::new(text.as_bytes(), "trace"), &spec, Options::default()).map(drop);
    assert!(read("GO,x\n").unwrap_err().to_string().contains("`GO` could be `go` or `Go`"));
    assert!(read("GO,go\n").is_ok());
}

#[test]
fn what_may_be_a_slip_is_pointed_out() {
    let spec = FormulaSpec::new("G(high -> !inlet)").build().unwrap();
    let notes = |text: &str| {
        let mut reader = Reader::new(Input::new(text.as_bytes(), "trace"), &spec, Options::default()).unwrap();
        while reader.next_row(|| Ok(())).unwrap().is_some() {}
        reader.notes().concat()
    };
    assert!(
        notes("[\"hihg\",\"inlet\"]\n").contains("never names `high`, read as false throughout; it does name `hihg`")
    );
    assert!(notes("high,inlet\n1,0\n,\n1,0\n").contains("first at line 3"));
    for harmless in ["[\"inlet\"]\n", "[\"note\",\"inlet\"]\n[\"high\"]\n", "t,high,inlet\n1,1,0\n\n2,1,0\n,,\n"] {
        assert_eq!(notes(harmless), "", "{harmless}");
    }
}
