//! Who is calling, and the tokens that say so.

use std::time::Duration;

use league::EntrantId;
use league::contest::Actor;
use rand::Rng;
use sha2::{Digest, Sha256};
use store::{Db, Entrant, Holder, League, TokenRole};

use crate::{Code, Coordinator, Error, Result, check_line, find_entrant, find_league, invalid, not_found};

/// Tokens are random and long, so a plain hash is as good as a slow one.
const MIN_TOKEN_CHARS: usize = 32;

/// A file has several while one takes over from another.
const MAX_TOKENS_IN_A_FILE: usize = 8;

/// How long a browser stays signed in.
pub const SIGN_IN_LIFETIME: Duration = Duration::from_secs(12 * 60 * 60);

/// The holder of a token, or the public.
#[derive(Clone, Debug, Default)]
pub struct Caller(Option<Holder>);

pub(crate) fn new_secret() -> String {
    hex::encode(rand::rng().random::<[u8; 24]>())
}

pub(crate) fn hash(secret: &str) -> [u8; 32] {
    Sha256::digest(secret.trim()).into()
}

fn denied(message: &str) -> Error {
    Error::Refused(Code::PermissionDenied, message.to_owned())
}

impl Caller {
    /// Whoever has the database itself, as `wolfleague run` does.
    pub fn local() -> Self {
        Self(Some(Holder {
            id: 0,
            role: TokenRole::Organizer,
            label: "local".to_owned(),
            entrant_id: None,
            league: None,
            entrant: None,
        }))
    }

    pub fn is_public(&self) -> bool {
        self.0.is_none()
    }

    /// For a server that wants to know before it reads a request.
    pub fn require_organizer(&self) -> Result<()> {
        self.require(TokenRole::Organizer).map(drop)
    }

    /// As [`require_organizer`](Self::require_organizer), for what any token may send.
    pub fn require_token(&self) -> Result<()> {
        self.holder().map(drop)
    }

    pub fn is_organizer(&self) -> bool {
        self.require(TokenRole::Organizer).is_ok()
    }

    /// The league and name of the entrant whose token it is.
    pub fn entrant(&self) -> Option<(&str, &str)> {
        self.0.as_ref().and_then(|holder| holder.league.as_deref().zip(holder.entrant.as_deref()))
    }

    /// Who it is to a contest's rules.
    pub fn actor(&self) -> Actor {
        match self.0.as_ref().map(|holder| holder.role) {
            Some(TokenRole::Organizer) => Actor::Organizer,
            Some(TokenRole::Entrant) => Actor::Entrant,
            Some(TokenRole::Worker) | None => Actor::Public,
        }
    }

    pub(crate) fn entrant_id(&self) -> Option<EntrantId> {
        self.0.as_ref()?.entrant_id
    }

    /// How the audit trail names it.
    pub fn label(&self) -> String {
        self.0
            .as_ref()
            .map_or_else(|| "public".to_owned(), |holder| format!("{} {}", holder.role, holder.label))
    }

    pub(crate) fn holder(&self) -> Result<&Holder> {
        self.0.as_ref().ok_or_else(|| Error::Refused(Code::Unauthenticated, "this needs a token".to_owned()))
    }

    pub(crate) fn require(&self, role: TokenRole) -> Result<&Holder> {
        Some(self.holder()?)
            .filter(|holder| holder.role == role)
            .ok_or_else(|| denied(&format!("this needs a token of the role {role}")))
    }

    /// The entrant that the caller may act for. An entrant need not name itself.
    pub(crate) async fn act_for(
        &self,
        db: &Db<'_>,
        league: &str,
        entrant: &str,
    ) -> Result<(League, Entrant)> {
        let name = match self.entrant() {
            Some((its_league, itself))
                if its_league == league && (entrant.is_empty() || entrant == itself) =>
            {
                itself
            }
            Some(_) => return Err(denied("an entrant's token is for that entrant alone")),
            None => self.require(TokenRole::Organizer).map(|_| entrant)?,
        };
        let league = find_league(db, league).await?;
        if name.is_empty() {
            return Err(invalid("name the entrant"));
        }
        let entrant = find_entrant(db, &league, name).await?;
        Ok((league, entrant))
    }
}

pub(crate) async fn issue(
    db: &Db<'_>,
    role: TokenRole,
    label: &str,
    entrant: Option<EntrantId>,
) -> Result<rpc::NewToken> {
    let secret = format!("wl_{}", new_secret());
    Ok(rpc::NewToken {
        id: db.add_token(&hash(&secret), role, label, entrant).await?,
        label: label.to_owned(),
        secret,
    })
}

impl Coordinator {
    /// No token is the public. A token that is unknown or revoked is refused, whatever it asks.
    pub async fn authenticate(&self, token: Option<&str>) -> Result<Caller> {
        let Some(token) = token else { return Ok(Caller::default()) };
        let (hash, store) = self.hash_and_store(token);
        let holder = store.session().await?.db().holder(&hash).await?;
        self.admit(hash, holder, "the token is unknown or has been revoked")
    }

    fn hash_and_store(&self, secret: &str) -> ([u8; 32], store::Store) {
        let hash = hash(secret);
        (hash, self.shares.store_for_secret(&self.store, &hash))
    }

    fn admit(&self, hash: [u8; 32], holder: Option<Holder>, otherwise: &str) -> Result<Caller> {
        self.shares.note_secret(hash, holder.is_some());
        match holder {
            Some(holder) => Ok(Caller(Some(holder))),
            None => Err(Error::Refused(Code::Unauthenticated, otherwise.to_owned())),
        }
    }

    /// Returns a secret for a browser's cookie. It stands for the caller's token on the web site alone, until
    /// that is revoked or [`SIGN_IN_LIFETIME`] has passed.
    pub async fn sign_in(&self, caller: &Caller) -> Result<String> {
        let secret = new_secret();
        self.store
            .session()
            .await?
            .db()
            .add_sign_in(&hash(&secret), caller.holder()?, SIGN_IN_LIFETIME)
            .await?;
        Ok(secret)
    }

    pub async fn signed_in(&self, secret: &str) -> Result<Caller> {
        let (hash, store) = self.hash_and_store(secret);
        let holder = store.session().await?.db().signed_in(&hash).await?;
        self.admit(hash, holder, "the sign-in has ended; sign in again")
    }

    pub async fn sign_out(&self, secret: &str) -> Result<()> {
        Ok(self.store.session().await?.db().remove_sign_in(&hash(secret)).await?)
    }

    /// Makes each line of a token file a token, and revokes the role's earlier tokens from files. A secret that
    /// has been revoked stays so.
    pub async fn adopt_token(&self, role: TokenRole, file_text: &str) -> Result<()> {
        let secrets: Vec<&str> = file_text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        if secrets.is_empty() || secrets.iter().any(|secret| secret.len() < MIN_TOKEN_CHARS) {
            return Err(invalid(format!(
                "the {role} token needs at least {MIN_TOKEN_CHARS} random characters, on each line of its file"
            )));
        }
        if secrets.len() > MAX_TOKENS_IN_A_FILE {
            return Err(invalid(format!(
                "the {role} token file may have {MAX_TOKENS_IN_A_FILE} lines at most"
            )));
        }
        let hashes: Vec<[u8; 32]> = secrets.into_iter().map(hash).collect();
        let hashes: Vec<&[u8]> = hashes.iter().map(|hash| &hash[..]).collect();
        let adopted = self.store.session().await?.db().adopt_tokens(&hashes, role).await?;
        if adopted.revoked > 0 {
            tracing::warn!(
                "the {role} token in its file has been revoked or replaced; put a new secret there"
            );
        }
        for id in adopted.newer {
            tracing::warn!(
                "the {role} token {id} is from a newer file than this coordinator's, so it stays valid; if it is \
                 not meant to, run `wolfleague token revoke {id}`"
            );
        }
        Ok(())
    }

    pub async fn create_token(
        &self,
        caller: &Caller,
        request: rpc::CreateTokenRequest,
    ) -> Result<rpc::NewToken> {
        caller.require(TokenRole::Organizer)?;
        let role: TokenRole = request.role.parse().map_err(invalid)?;
        let label = [&request.label, &request.entrant, &request.role]
            .into_iter()
            .find(|label| !label.is_empty())
            .unwrap_or(&request.role);
        check_line("a label", label)?;
        let session = self.store.session().await?;
        let entrant = match role {
            TokenRole::Entrant => {
                Some(caller.act_for(&session.db(), &request.league, &request.entrant).await?.1.id)
            }
            _ => None,
        };
        issue(&session.db(), role, label, entrant).await
    }

    pub async fn tokens(&self, caller: &Caller) -> Result<Vec<rpc::Token>> {
        caller.require(TokenRole::Organizer)?;
        Ok(self.store.session().await?.db().tokens().await?)
    }

    pub async fn revoke_token(&self, caller: &Caller, id: i64) -> Result<()> {
        caller.require(TokenRole::Organizer)?;
        let found = self.store.session().await?.db().revoke_token(id).await?;
        found.then_some(()).ok_or_else(|| not_found(format!("there is no token {id}")))
    }
}
