//! Flips and swaps of coordinates, and the search for those that leave a density nearly as it is.

use crate::exec::Result;

/// Switching the labels of a mixture swaps its places, swaps its spreads and flips its share, and each step alone is a
/// loss. So the search goes on from so many of the least bad, for so many steps in all.
const SEARCH: (usize, usize) = (8, 3);

/// For each coordinate, the one that it is taken from, counted from 1, and negative if its sign is flipped.
#[derive(Clone, Debug, PartialEq)]
pub struct Mirror(Vec<f64>);

impl Mirror {
    /// One is worth trying if it loses less than this in log density.
    pub const LEEWAY: f64 = 4.0;

    pub fn image(&self, point: &[f64]) -> Vec<f64> {
        self.0.iter().map(|source| source.signum() * point[source.abs() as usize - 1]).collect()
    }

    /// Those that their `gains` show to be worth trying. Each is its own inverse.
    pub fn search(dimension: usize, mut gains: impl FnMut(&[Self]) -> Result<Vec<f64>>) -> Result<Vec<Self>> {
        let none = Self((1..=dimension).map(|k| k as f64).collect());
        let (mut seen, mut leads, mut found) = (vec![none.clone()], vec![none.clone()], Vec::new());
        for step in 0..SEARCH.1 {
            let known = seen.len();
            for mirror in leads.iter().flat_map(|lead| mirror_images(&lead.0)).map(Self) {
                if mirror.image(&mirror.0) == none.0 && !seen.contains(&mirror) {
                    seen.push(mirror);
                }
            }
            let mut scored: Vec<(f64, Self)> =
                gains(&seen[known..])?.into_iter().zip(seen[known..].to_vec()).collect();
            scored.retain(|own| own.0.is_finite());
            scored.sort_by(|a, b| b.0.total_cmp(&a.0));
            let (good, bad) = scored.split_at(scored.partition_point(|own| own.0 > -Self::LEEWAY));
            found.extend(
                good.iter().take(if step == 0 { usize::MAX } else { SEARCH.0 }).map(|own| own.1.clone()),
            );
            leads = bad.iter().take(SEARCH.0).map(|own| own.1.clone()).collect();
        }
        Ok(found)
    }
}

/// The point with one, two or all signs flipped, and with two coordinates swapped: the symmetries behind
/// most second modes.
pub fn mirror_images(point: &[f64]) -> Vec<Vec<f64>> {
    let image = |change: &dyn Fn(&mut [f64])| {
        let mut image = point.to_vec();
        change(&mut image);
        image
    };
    let mut images = vec![point.iter().map(|x| -x).collect()];
    for a in 0..point.len() {
        images.push(image(&|image| image[a] = -image[a]));
        for b in 0..a {
            images.push(image(&|image| image.swap(a, b)));
            images.push(image(&|image| (image[a], image[b]) = (-image[a], -image[b])));
        }
    }
    images
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_switch_of_labels_is_found_though_each_step_of_it_loses() {
        // Two places, two log spreads and the logit of a share.
        let point = [5.0, 9.0, 2.0, 3.0, 1.5];
        let switched = vec![9.0, 5.0, 3.0, 2.0, -1.5];
        let gain = |mirror: &Mirror| {
            let image = mirror.image(&point);
            let loss =
                |mode: &[f64]| image.iter().zip(mode).map(|(a, b)| 10.0 * (a - b).powi(2)).sum::<f64>();
            Ok(-loss(&point).min(loss(&switched)))
        };
        let found = Mirror::search(5, |mirrors| mirrors.iter().map(gain).collect()).unwrap();
        assert_eq!(found.iter().map(|mirror| mirror.image(&point)).collect::<Vec<_>>(), [switched]);
    }
}
