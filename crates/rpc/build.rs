use std::path::PathBuf;

use prost::Message;

/// The OpenAPI file describes these messages, with their comments.
const IN_THE_JSON_API: &[&str] = &[
    "Criterion",
    "Game",
    "InstalledSoftware",
    "JudgedTeam",
    "Leaderboard",
    "League",
    "ListLeaguesResponse",
    "ListSoftwareResponse",
    "MeanRank",
    "Measured",
    "Measures",
    "MissingRuntime",
    "Panel",
    "RemoteTeam",
    "RoleTally",
    "RoundResult",
    "SizeTally",
    "Stage",
    "Standing",
    "TeamGroup",
    "TeamMeasures",
    "WinRates",
];

/// Compiles the protocol with protox, so that building needs no `protoc`.
fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../proto");
    let descriptors =
        protox::compile(["wolfleague/v1/work.proto", "wolfleague/v1/contest.proto"], ["../../proto"])?;
    std::fs::write(
        PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"),
        descriptors.encode_to_vec(),
    )?;
    let mut builder = tonic_prost_build::configure();
    for message in IN_THE_JSON_API {
        builder =
            builder.message_attribute(format!(".wolfleague.v1.{message}"), "#[derive(utoipa::ToSchema)]");
    }
    for message in ["JudgedTeam", "Panel", "TeamMeasures"] {
        builder = builder.btree_map(format!(".wolfleague.v1.{message}"));
    }
    builder
        .type_attribute(".", "#[derive(serde::Serialize, serde::Deserialize)]")
        .message_attribute(".", "#[serde(default)]")
        .compile_fds(descriptors)?;
    Ok(())
}
