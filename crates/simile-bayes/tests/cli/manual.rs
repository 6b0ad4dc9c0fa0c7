//! The manual's models are checked, and its `console` commands are run.

use crate::support::{Folder, repository};

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

#[test]
fn every_page_works_as_written() {
    let docs = std::fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let (mut models, mut commands) = (0, 0);
    for path in pages.chain([repository().join("README.md")]) {
        let (page, mut folder) = (std::fs::read_to_string(&path).unwrap(), Folder::new());
        for (language, text) in blocks(&page) {
            // A block that starts with a file's name in a comment is that file.
            let name = text.lines().next().and_then(|line| line.strip_prefix("# "));
            if let Some(name) = name.filter(|name| name.ends_with(&format!(".{language}"))) {
                folder = folder.file(name, text);
            }
            if language == "sim" {
                simile_bayes::Model::parse_named(text, &path.display().to_string()).unwrap();
                models += 1;
            }
            for command in text
                .lines()
                .filter_map(|line| line.strip_prefix("$ simile "))
                .filter(|_| language == "console")
            {
                let output = folder.command("").args(shlex::split(command).unwrap()).output().unwrap();
                assert!(output.status.success(), "{command}\n{}", String::from_utf8_lossy(&output.stderr));
                commands += 1;
            }
        }
        for link in page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                link.starts_with("http") || path.with_file_name(link).exists(),
                "{}: {link}",
                path.display()
            );
        }
    }
    assert!(models >= 5 && commands >= 15, "{models} models, {commands} commands");
}
