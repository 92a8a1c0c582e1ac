use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha12Rng;
use sha2::{Digest, Sha256};

/// A secret from which chance is drawn. What is derived from it tells nothing about it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Seed(pub [u8; 32]);

impl Seed {
    pub fn random() -> Self {
        Self(rand::rng().random())
    }

    /// The seed that `seed = number` in a league file stands for.
    pub fn from_number(number: i64) -> Self {
        Self([0; 32]).derive("league", number as u64)
    }

    /// An independent seed for one purpose.
    pub fn derive(&self, purpose: &str, number: u64) -> Self {
        Self(
            Sha256::new()
                .chain_update(self.0)
                .chain_update(number.to_le_bytes())
                .chain_update(purpose)
                .finalize()
                .into(),
        )
    }

    pub fn rng(&self) -> ChaCha12Rng {
        ChaCha12Rng::from_seed(self.0)
    }

    /// For those who take a small seed.
    pub fn number(&self) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|index| self.0[index]))
    }
}

impl std::fmt::Debug for Seed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Seed(secret)")
    }
}
