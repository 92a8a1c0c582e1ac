//! Who is calling, and how much of the coordinator is theirs.

pub(crate) mod auth;
pub(crate) mod calls;
pub(crate) mod shares;
