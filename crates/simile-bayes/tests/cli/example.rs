use std::fs;

use crate::support::{Folder, repository};

#[test]
fn every_example_is_listed_written_and_understood() {
    let listed = Folder::new().run("example").success().stdout;
    let mut names: Vec<_> = listed.lines().map(|line| line.split(' ').next().unwrap().to_owned()).collect();
    names.sort();
    let entries = fs::read_dir(repository().join("examples")).unwrap().map(|entry| entry.unwrap().path());
    let folders = entries.filter(|path| path.join("expected.json").exists());
    let mut in_repository: Vec<_> =
        folders.map(|path| path.file_name().unwrap().to_str().unwrap().to_owned()).collect();
    in_repository.sort();
    assert_eq!(names, in_repository);

    let folder = Folder::new();
    for name in names {
        folder.run(&format!("example {name}")).success().prints(&format!("simile fit {name}"));
        for file in ["model.sim", "data.csv"].map(|file| format!("{name}/{file}")) {
            let original = fs::read_to_string(repository().join("examples").join(&file)).unwrap();
            assert!(
                folder.read(&file) == original,
                "copy examples/{file} to crates/simile-bayes/data/{file}"
            );
        }
        assert_eq!(folder.run(&format!("check {name}/model.sim {name}/data.csv")).success().stderr, "");
    }
}

#[test]
fn nothing_is_overwritten() {
    let folder = Folder::new().file("data.csv", "mine");
    folder.run("example normal .").refused("data.csv already exists");
    folder.run("example normal data.csv").refused("data.csv already exists");
    assert_eq!(folder.read("data.csv"), "mine");
    assert!(!folder.path("model.sim").exists());
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    Folder::new().run("example motor").refused("did you mean `motors`?");
}
