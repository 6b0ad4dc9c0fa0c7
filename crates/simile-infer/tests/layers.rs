//! No folder of the crate uses one above it.

use std::path::{Path, PathBuf};

const LAYERS: [&str; 7] = ["math", "exec", "likelihood", "sample", "start", "verdict", "fit"];

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert_eq!(std::fs::read_dir(&source).unwrap().count(), LAYERS.len() + 1, "a folder is in no layer");
    for (height, layer) in LAYERS.iter().enumerate() {
        for file in files(&source.join(layer)) {
            for path in std::fs::read_to_string(&file).unwrap().split("crate::").skip(1) {
                let is_below = LAYERS[..=height].iter().any(|below| path.starts_with(below));
                assert!(is_below, "{} uses crate::{}", file.display(), path.lines().next().unwrap());
            }
        }
    }
}
