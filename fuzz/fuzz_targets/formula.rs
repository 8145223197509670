//! The formula parser and the spec file reader. What parses must print and read back the same.
#![no_main]

use denforce::{FormulaSpec, Spec};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = Spec::parse(text).map_err(|error| error.to_string());
    let _ = Spec::parse(&format!("components.c.outputs = ['a', 'é']\nrules.r = \"\"\"{text}\"\"\""))
        .map_err(|error| error.to_string());
    let _ = FormulaSpec::new(text).build().map_err(|error| error.to_string());
    let read = |text: &str| {
        FormulaSpec::new(text).components([["a", "b", "Xc", "d e"]]).build().map(|spec| spec.rules()[0].formula())
    };
    if let Ok(printed) = read(text) {
        assert_eq!(read(&printed).unwrap(), printed);
    }
});
