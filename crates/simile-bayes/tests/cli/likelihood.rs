//! `simile likelihood` on the scale of a density.

use crate::support::Folder;

#[test]
fn a_discrete_value_or_a_point_mass_keeps_its_probability_under_the_papers_grid() {
    let model = "param p ~ uniform(0, 1)
        simulate hit, count, size {
          hit = bernoulli(p); count = 1 + bernoulli(0.5); size = ifelse(bernoulli(0.25), 0, uniform(0, 10))
        }";
    let data = "hit,count,size\n1,1,0\n0,2,3.1416\n0,1,9.0123\n";
    let folder = Folder::new().file("model.sim", model).file("data.csv", data);
    let json = folder
        .run("likelihood model.sim data.csv --at p=0.3 --method paper --seed 1 --json")
        .success()
        .json();
    // The cell of the point mass also holds half a cell of the density.
    let mass = 0.25 + 0.075 * 9.0123 / 100.0;
    let exact = (0.3 * 0.7 * 0.7 * 0.125 * mass * 0.075 * 0.075_f64).ln();
    let [density, error] = ["log_density", "standard_error"].map(|key| json[key].as_f64().unwrap());
    assert!((density - exact).abs() < 4.0 * error, "{density} ± {error}, not {exact}");
}
