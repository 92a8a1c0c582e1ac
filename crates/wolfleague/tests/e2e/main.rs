//! The product as its users meet it: real processes, a real Postgres, and the kernel's sandbox.

mod access;
mod amendments;
mod check;
mod clock;
mod cluster;
mod compiled;
mod contest;
mod crowds;
mod economy;
mod experiments;
mod failures;
mod files;
mod formats;
mod platforms;
mod postgres;
mod promises;
mod referee;
mod regulation;
mod releases;
mod remote;
mod run;
mod runtimes;
mod sharing;
mod site;
mod sources;
mod support;
