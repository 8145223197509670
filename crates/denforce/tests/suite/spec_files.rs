use denforce::{ErrorKind, FormulaSpec, Program, Spec};

const NORTH: &str = "[components.north]\noutputs = [\"green\"]\ninputs = [\"car\"]\n";

fn names(spec: &Spec) -> Vec<&str> {
    spec.propositions().iter().map(|proposition| proposition.name()).collect()
}

#[test]
fn declaration_order_is_the_order_in_the_file() {
    let spec =
        Spec::parse("[components]\nz.inputs = ['q']\na.outputs = ['p']\nz.outputs = ['b']\n[rules]\nr = 'q'").unwrap();
    assert_eq!(names(&spec), ["q", "p", "b"]);
    assert_eq!(spec.components()[0].propositions(), [0, 2]);
}

#[test]
fn mistakes_are_located_and_a_fix_is_suggested() {
    for (rest, expected) in [
        ("[rules]\nr = \"G(car -> F gren)\"", &["line 5, column 17", "did you mean `green`"][..]),
        ("[rules]\nr = \"\\\"car\\\" \\u2192 gren\"", &["line 5, column 21"]),
        ("[rules]\nr = '''\nG(car\n  -> F[3] green)'''", &["line 7, column 7", "`F[0,3]`"]),
        ("[rule]\nr = 'car'", &["line 4", "did you mean `rules`"]),
        ("[components.east]\noutput = ['g']\n[rules]", &["line 5", "did you mean `outputs`"]),
        ("[components.east]\noutputs = ['car']\n[rules]", &["already declared, in component `north`"]),
        ("[components.east]\noutputs = 'g'\n[rules]", &["expected a list"]),
        ("[components.'a/b']\n[rules]", &["letters, digits"]),
        ("[components.east]\noutputs = ['pump-on']\n[rules]\nr = 'G pump-on'", &["double quotes"]),
        ("[rules]\nr = G green", &["line 5", "quotes"]),
        ("[rules]\nr = “G green”", &["straight quotes"]),
        ("[rules]\nr = 'car'\nr = 'green'", &["line 6", "once"]),
        ("[rules]\n[costs]\ngreen = 0", &["line 6", "positive integer"]),
        ("[rules]\n[costs]\ngreen = 1.5", &["positive integer"]),
        ("[rules]\n[costs]\ngrene = 2", &["did you mean `green`"]),
        ("[rules]\n[costs]\ncar = 2", &["is an input"]),
        ("", &["no rules"]),
    ] {
        let error = Spec::parse(&format!("{NORTH}{rest}")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert!(expected.iter().all(|part| error.to_string().contains(part)), "{rest}: {error}");
    }
}

#[test]
fn control_characters_never_reach_a_terminal() {
    let error = Spec::parse(&format!("{NORTH}[rules]\nr = \"\\\"\\u001b[2J\\\"\"")).unwrap_err();
    assert!(error.to_string().contains("\\u{1b}[2J") && !error.to_string().contains('\u{1b}'));
}

#[test]
fn files_load_however_they_were_saved() {
    let text = format!("# Größe\n{NORTH}[rules]\n\"größe\" = \"G(car -> green)\"\n");
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let directory = tempfile::tempdir().unwrap();
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.replace('\n', "\r").chars().map(|latin| latin as u8).collect(),
    ] {
        let path = directory.path().join("spec.toml");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(format!("{:?}", Spec::load(&path).unwrap()), format!("{:?}", Spec::parse(&text).unwrap()));
    }
}

#[test]
fn a_lone_formula_declares_its_names() {
    for (formula, header, expected) in [
        ("G(b -> F a)", &[][..], &["b", "a"][..]),
        ("GFp0 & G(Green -> X Go) & XXa", &[], &["p0", "Green", "Go", "a"]),
        ("G(req -> Fgrant) & G !grant", &[], &["req", "grant"]),
        ("GFuel", &["time", "Fuel"], &["Fuel"]),
        ("G(R -> Xa)", &["R", "Xa"], &["R", "Xa"]),
    ] {
        let (formula, header) = (FormulaSpec::new(formula), header.join(",") + "\n");
        let spec = match header.trim() {
            "" => formula.build(),
            _ => denforce::trace::Input::new(header.as_bytes(), "trace").spec_for(&formula),
        };
        assert_eq!(names(&spec.unwrap()), expected);
    }
    assert!(FormulaSpec::new("G req").inputs(["rek"]).build().unwrap_err().to_string().contains("did you mean `req`"));
}

#[test]
fn the_fingerprint_ignores_spelling_but_not_meaning() {
    let fingerprint =
        |rest: &str| Program::compile(&Spec::parse(&format!("{NORTH}{rest}")).unwrap()).unwrap().fingerprint();
    let plain = fingerprint("[rules]\nr = 'G(car -> green)'");
    assert_eq!(plain, fingerprint("[rules] # same\nother = 'always (car implies green)'"));
    assert_ne!(plain, fingerprint("[rules]\nr = 'G(car -> X green)'"));
    assert_ne!(plain, fingerprint("[rules]\nr = 'G(car -> green)'\n[costs]\ngreen = 2"));
}
