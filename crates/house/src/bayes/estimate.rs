//! Naive Bayes over one kind of sign.

use game::{Mix, Seat, Seats};
use talk::Role;

use super::priors::ByRole;

pub(super) type BySeat<T> = [T; Seat::LIMIT];

/// Keeps a role that the signs speak against from underflowing, in case facts leave only that one.
const FLOOR: f32 = 1e-12;

fn normalize(chances: &mut ByRole<f32>) {
    // Summed in halves, which the processor does side by side.
    let [a, b, c, d]: [f32; 4] = std::array::from_fn(|role| chances[role] + chances[role + 4]);
    let scale = 1.0 / ((a + c) + (b + d)).max(f32::MIN_POSITIVE);
    chances.iter_mut().for_each(|chance| *chance *= scale);
}

/// For each seat and role, the product of the likelihoods so far, up to a factor.
pub(super) struct Evidence(BySeat<ByRole<f32>>);

impl Default for Evidence {
    fn default() -> Self {
        Self([[1.0; Role::COUNT]; Seat::LIMIT])
    }
}

impl Evidence {
    pub fn add(&mut self, seat: Seat, likelihood: ByRole<f32>) {
        let product = &mut self.0[seat.index()];
        product.iter_mut().zip(likelihood).for_each(|(product, factor)| *product *= factor);
        normalize(product);
        *product = product.map(|chance| chance.max(FLOOR));
    }

    /// Each seat's chance of each role, reweighted towards the number of seats that have the role.
    pub fn posterior(
        &self,
        prior: impl Fn(Seat) -> ByRole<f32>,
        table: Seats,
        mix: Mix,
    ) -> BySeat<ByRole<f32>> {
        let (mut chances, mut expected) = (BySeat::<ByRole<f32>>::default(), ByRole::<f32>::default());
        for seat in table.iter() {
            let (row, prior) = (&mut chances[seat.index()], prior(seat));
            *row = std::array::from_fn(|role| prior[role] * self.0[seat.index()][role]);
            normalize(row);
            expected.iter_mut().zip(*row).for_each(|(sum, chance)| *sum += chance);
        }
        let weights: ByRole<f32> =
            std::array::from_fn(|role| mix.count(Role::ALL[role]) as f32 / expected[role].max(FLOOR));
        for seat in table.iter() {
            let row = &mut chances[seat.index()];
            row.iter_mut().zip(weights).for_each(|(chance, weight)| *chance *= weight);
            normalize(row);
        }
        chances
    }
}
