//! The tables of Hamada et al., as printed: mean, standard deviation, and the 2.5%, 50% and 97.5% points.

pub type Rows = &'static [[f64; 5]];

pub struct Table {
    pub title: &'static str,
    pub example: &'static str,
    pub quantities: &'static [&'static str],
    pub exact: Rows,
    pub fits: &'static [Fit],
}

pub struct Fit {
    pub intervals: usize,
    pub simulations: f64,
    pub is_emulated: bool,
    pub rows: Rows,
}

const fn fit(intervals: usize, simulations: f64, rows: Rows) -> Fit {
    Fit { intervals, simulations, is_emulated: false, rows }
}

const LOGNORMAL_EXACT: Rows = &[[-0.253, 0.150, -0.544, -0.249, 0.033], [1.034, 0.107, 0.854, 1.023, 1.278]];

#[allow(clippy::approx_constant, reason = "2.718 is a printed median")]
pub const TABLES: [Table; 6] = [
    Table {
        title: "Table 1: a normal mean",
        example: "normal",
        quantities: &["mu"],
        exact: &[[-0.224, 0.201, -0.612, -0.229, 0.174]],
        fits: &[fit(50, 1e7, &[[-0.213, 0.199, -0.607, -0.213, 0.168]])],
    },
    Table {
        title: "Table 2: indirect measurements",
        example: "indirect",
        quantities: &["mu", "sigma"],
        exact: &[[-0.110, 0.178, -0.472, -0.108, 0.223], [0.892, 0.165, 0.602, 0.879, 1.246]],
        fits: &[fit(
            100,
            1e7,
            &[[-0.104, 0.172, -0.449, -0.104, 0.215], [0.881, 0.151, 0.611, 0.871, 1.120]],
        )],
    },
    Table {
        title: "Table 3: a flowgraph (our sample is not the paper's)",
        example: "flowgraph",
        quantities: &["mu01", "var01", "mu10", "var10", "mu12", "var12", "p"],
        exact: &[
            [6.043, 0.291, 5.495, 6.036, 6.640],
            [2.840, 0.876, 1.610, 2.682, 4.855],
            [3.670, 0.339, 3.071, 3.649, 4.379],
            [1.372, 0.879, 0.519, 1.141, 3.723],
            [8.603, 0.437, 7.762, 8.588, 9.467],
            [4.253, 1.517, 2.224, 3.955, 8.046],
            [0.414, 0.057, 0.303, 0.414, 0.527],
        ],
        fits: &[fit(
            100,
            1e7,
            &[
                [6.053, 0.305, 5.480, 6.047, 6.666],
                [2.864, 0.851, 1.653, 2.718, 4.966],
                [3.658, 0.328, 3.069, 3.638, 4.343],
                [1.324, 0.748, 0.516, 1.144, 3.166],
                [8.602, 0.436, 7.770, 8.580, 9.501],
                [4.307, 1.584, 2.245, 3.962, 8.311],
                [0.412, 0.059, 0.296, 0.412, 0.525],
            ],
        )],
    },
    Table {
        title: "Table 4: a network",
        example: "network",
        quantities: &["lambda1", "lambda2", "lambda3"],
        exact: &[
            [0.397, 0.102, 0.255, 0.378, 0.654],
            [0.060, 0.004, 0.052, 0.060, 0.068],
            [0.024, 0.001, 0.021, 0.024, 0.027],
        ],
        fits: &[fit(
            50,
            1e7,
            &[
                [0.404, 0.112, 0.254, 0.387, 0.650],
                [0.060, 0.004, 0.053, 0.060, 0.068],
                [0.024, 0.001, 0.021, 0.024, 0.027],
            ],
        )],
    },
    Table {
        title: "Table 5: intervals and simulations",
        example: "lognormal",
        quantities: &["mu", "sigma"],
        exact: LOGNORMAL_EXACT,
        fits: &[
            fit(100, 1e8, &[[-0.254, 0.147, -0.546, -0.253, 0.029], [1.029, 0.108, 0.839, 1.023, 1.257]]),
            fit(100, 1e7, &[[-0.248, 0.148, -0.546, -0.252, 0.039], [1.023, 0.104, 0.845, 1.013, 1.260]]),
            fit(50, 1e7, &[[-0.251, 0.141, -0.530, -0.253, 0.033], [1.025, 0.114, 0.836, 1.012, 1.289]]),
            fit(100, 1e6, &[[-0.253, 0.144, -0.536, -0.253, 0.040], [1.028, 0.106, 0.848, 1.016, 1.264]]),
        ],
    },
    Table {
        title: "Table 6: the Gaussian process emulator",
        example: "lognormal",
        quantities: &["mu", "sigma"],
        exact: LOGNORMAL_EXACT,
        fits: &[Fit {
            is_emulated: true,
            ..fit(100, 1e7, &[[-0.250, 0.146, -0.537, -0.250, 0.031], [1.027, 0.109, 0.840, 1.018, 1.226]])
        }],
    },
];
