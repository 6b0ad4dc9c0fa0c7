use serde_json::json;

use crate::support::{Folder, repository};

#[test]
fn it_shows_priors_tables_and_rows() {
    Folder::example("motors")
        .run("check model.sim data.csv")
        .success()
        .prints("sigma      lognormal(0, 1)  0.141  1    7.1\n")
        .prints("celsius  40 numbers from 150 to 220\n")
        .prints("hours (simulated): 40 rows of data.csv (23 censored), in 4 groups\n");
}

#[test]
fn json_has_the_same_facts() {
    let checked = Folder::example("flowgraph").run("check model.sim data.csv --json").success().json();
    assert!((checked["parameters"][6]["q97.5"].as_f64().unwrap() - 3.0 * 1.959_963_984_54).abs() < 1e-9);
    assert_eq!(checked["derived"], json!([{"name": "p", "value": "inv_logit(logit_p)"}]));
    let binomial = &checked["terms"][3];
    assert_eq!((&binomial["kind"], &binomial["given"]), (&json!("exact"), &json!(["visits"])));
    assert_eq!((&binomial["rows"]["used"], &binomial["rows"]["empty"]["rows"]), (&json!(1), &json!(27)));
}

#[test]
fn without_data_it_lists_the_columns_needed() {
    Folder::example("motors").run("check model.sim").success().prints("`hours`, `celsius`, `failed`");
}

#[test]
fn data_come_from_standard_input_and_take_flags() {
    let folder = Folder::example("normal");
    let read =
        |flags: &str| folder.run_with_input(&format!("check model.sim - {flags}"), "y;n\n1,250;a\n2,500;b\n");
    read("--decimal comma").success().prints("from 1.25 to 2.5").prints("2 rows of standard input");
    read("--decimal point --delimiter ;").success().prints("from 1250 to 2500");
    folder.run("check model.sim data.csv --decimal dash").refused("point or comma");
}

#[test]
fn model_files_may_come_from_windows() {
    let text = "\u{feff}param µ ~ normal()\r\nobserve y ~ normal(µ)\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16, b"# 20 \xb0C\nparam m ~ normal()\nobserve y ~ normal(m)"] {
        Folder::new().file("model.sim", bytes).run("check model.sim").success().prints("1 parameter, 1 term");
    }
}

#[test]
fn files_that_are_wrong_or_absent_are_refused() {
    let folder = Folder::example("network");
    folder.run("check absent.sim").refused("cannot read the model absent.sim");
    folder.run("check .").refused("cannot read the model");
    folder.run("check model.sim absent.csv").refused("cannot read the data absent.csv");
    folder.run("check model.sim data.csv data.csv").refused("named twice");
    folder.run("check data.csv model.sim").refused("the model comes first");
    folder.run("chek model.sim").refused("check");
}

#[test]
fn every_model_in_the_language_manual_is_accepted() {
    let manual = std::fs::read_to_string(repository().join("docs/language.md")).unwrap();
    let models: Vec<_> =
        manual.split("```sim").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(models.len() >= 5);
    for model in models {
        assert_eq!(Folder::with(model, "").run("check model.sim").success().stderr, "");
    }
}
