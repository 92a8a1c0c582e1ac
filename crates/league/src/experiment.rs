//! The experiment file.

use std::collections::BTreeMap;

use game::{Mix, Role, Rules, spelled};
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::PlatformPaths;
use crate::comparison::Design;
use crate::file::{GameTable, RawLimits, RawPlatform, table_of};
use crate::reader::{Field, FileError, Located, Reader, one_or_many, whole_number};

/// The most games of one arm at one size.
pub const MAX_EXPERIMENT_GAMES: u32 = 100_000_000;
const MAX_ARMS: usize = 32;
const MAX_SIZES: usize = 8;

spelled! {
    /// How an arm's rate of werewolf wins stands to the control's.
    Direction { Lower = "lower", Higher = "higher" }
}

#[derive(Clone, Debug)]
pub enum Strategy {
    House(Located),
    Bundle { path: Located, entry: Option<String> },
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub name: String,
    /// One for each role at the table.
    pub strategies: BTreeMap<Role, Strategy>,
    pub expect: Option<Direction>,
}

#[derive(Clone, Debug)]
pub struct Experiment {
    pub name: String,
    pub seed: i64,
    pub rules: Rules,
    pub table: Mix,
    /// Each arm is played at each of these numbers of games, which ascend.
    pub sizes: Vec<u32>,
    pub design: Design,
    pub platform: PlatformPaths,
    /// The first is the control.
    pub arms: Vec<Arm>,
}

type RawArm = BTreeMap<String, Spanned<Value>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Raw {
    name: Field,
    seed: Field,
    rules: Field,
    seats: Field,
    games: Field,
    level: Field,
    power: Field,
    difference: Field,
    game: GameTable,
    platform: RawPlatform,
    limits: RawLimits,
    arm: Vec<Spanned<RawArm>>,
}

impl Reader<'_> {
    fn strategy(&self, value: &Spanned<Value>) -> Result<Strategy, FileError> {
        let located = |text: &str| self.locate(value.span(), text.trim().to_owned());
        let text = |key| value.get_ref().get(key).and_then(Value::as_str);
        let keys = value.get_ref().as_table().map_or(0, toml::Table::len);
        match (value.get_ref().as_str(), text("bundle"), text("entry")) {
            (Some(house), ..) => Ok(Strategy::House(located(&house.to_lowercase()))),
            (_, Some(path), entry) if keys == 1 + usize::from(entry.is_some()) => Ok(Strategy::Bundle {
                path: located(&path.replace('\\', "/")),
                entry: entry.map(|entry| entry.trim().to_owned()),
            }),
            _ => Err(self.error(
                value.span(),
                r#"expected a house agent, as in "baseline", or { bundle = "agent.zip", entry = "start.py" }"#,
            )),
        }
    }

    fn arm(&self, raw: &Spanned<RawArm>, table: Mix) -> Result<(Located, Arm), FileError> {
        let field = |key: &str| raw.get_ref().get(key).cloned();
        let (name, mut strategies) = (self.name(&field("name"), raw.span())?, BTreeMap::new());
        for (key, value) in
            raw.get_ref().iter().filter(|(key, _)| !["name", "expect", "all"].contains(&key.as_str()))
        {
            let role = Role::from_word(&key.to_uppercase()).filter(|&role| table.count(role) > 0);
            let Some(role) = role else {
                let roles: Vec<_> = table.kinds().map(|role| role.word().to_lowercase()).collect();
                let problem =
                    format!("unknown key `{key}`, expected name, expect, all, {}", roles.join(", "));
                return Err(self.error(value.span(), problem));
            };
            if strategies.insert(role, self.strategy(value)?).is_some() {
                return Err(self.error(value.span(), format!("the arm names the {role} twice")));
            }
        }
        let all = field("all").map(|value| self.strategy(&value)).transpose()?;
        for role in table.kinds().filter(|role| !strategies.contains_key(role)).collect::<Vec<_>>() {
            let lacking = || {
                name.error(format!("the arm has no strategy for the {role}; give that role one, or `all`"))
            };
            strategies.insert(role, all.clone().ok_or_else(lacking)?);
        }
        let arm =
            Arm { name: name.value.clone(), strategies, expect: self.word("expect", &field("expect"))? };
        Ok((name, arm))
    }

    fn arms(&self, raws: &[Spanned<RawArm>], table: Mix) -> Result<Vec<Arm>, FileError> {
        let mut arms: Vec<Arm> = Vec::new();
        for raw in raws {
            let (name, arm) = self.arm(raw, table)?;
            if arms.iter().any(|earlier| earlier.name == arm.name) {
                return Err(name.error(format!("duplicate name {:?}", arm.name)));
            } else if arms.is_empty() && arm.expect.is_some() {
                return Err(name.error("the first arm is the control, and cannot have `expect`"));
            } else if arms.len() == MAX_ARMS {
                return Err(name.error(format!("an experiment has at most {MAX_ARMS} arms")));
            }
            arms.push(arm);
        }
        if arms.is_empty() {
            return Err(self.error(0..0, "there are no arms; add an [[arm]] with a `name` and `all`"));
        }
        Ok(arms)
    }
}

fn sizes(value: &Value) -> Result<Vec<u32>, String> {
    let sizes = one_or_many(value).iter().map(|games| whole_number("games", games, 1..=MAX_EXPERIMENT_GAMES));
    let sizes = sizes.collect::<Result<std::collections::BTreeSet<_>, _>>()?;
    if sizes.is_empty() || sizes.len() > MAX_SIZES {
        return Err(format!("games is a number, or a list of 1 to {MAX_SIZES}"));
    }
    Ok(sizes.into_iter().collect())
}

impl Experiment {
    pub fn parse(text: &str) -> Result<Self, FileError> {
        let reader = Reader(text);
        let raw: Raw = reader.parse()?;
        let (rules, custom) = reader.game(&raw.rules, &raw.game)?;
        // Only arms with bundles have a use for the limits, and their leagues read them again.
        reader.limits(&raw.limits)?;
        let table = reader.read(&raw.seats, |value| {
            let seats = whole_number("seats", value, 3..=game::MAX_SEATS as u32)? as usize;
            match custom {
                Some(mix) if mix.seats() != seats => {
                    Err(format!("seats must be {}, the sum of the roles", mix.seats()))
                }
                _ => table_of(seats, &rules, custom),
            }
        })?;
        let table = table.or(custom).or(Mix::standard(crate::finals::SEATS).ok()).unwrap_or_default();
        Ok(Self {
            name: reader.name(&raw.name, 0..0)?.value,
            seed: reader.seed(&raw.seed)?.unwrap_or(1),
            rules,
            table,
            sizes: reader.read(&raw.games, sizes)?.unwrap_or_else(|| vec![10_000]),
            design: Design {
                level: reader.share("level", &raw.level, 1e-9..=0.5)?.unwrap_or(0.05),
                power: reader.share("power", &raw.power, 0.5..=0.9999)?.unwrap_or(0.8),
                difference: reader.share("difference", &raw.difference, 1e-4..=0.5)?.unwrap_or(0.02),
            },
            platform: reader.platform(&raw.platform)?,
            arms: reader.arms(&raw.arm, table)?,
        })
    }
}
