//! One agent's connection. A task of its own reads and writes it, so that a drop is noticed at any time.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use game::nlp::{MAX_REPLY_CHARS, Request};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::time::{Instant, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_util::sync::CancellationToken;

pub(super) const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// Besides one for each packet, an agent may send this many messages at once, and so many a second.
const BURST: f64 = 100.0;
const MESSAGES_PER_SECOND: f64 = 20.0;

/// Further messages are dropped while this many are unread.
const MAX_UNREAD: usize = 32;

const WRITE_PATIENCE: Duration = Duration::from_secs(30);
const DOES_NOT_READ: &str = "it does not read its packets";
const CLOSE_PATIENCE: Duration = Duration::from_secs(5);

/// It keeps proxies from closing a quiet connection. The official client answers a ping only between its actions.
pub(super) const PING_EVERY: Duration = Duration::from_secs(25);

/// For a sign of life from an agent that has nothing to think about.
pub const ROLL_CALL_PATIENCE: Duration = Duration::from_secs(10);

/// After this long without a pong, a waiting agent is asked for its name.
pub(super) const PONG_PATIENCE: Duration = Duration::from_secs(2);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) type Socket = WebSocketStream<Box<dyn Stream>>;

enum Order {
    Send(String),
    Ping,
    /// End the connection once this says that its token has been revoked.
    EndWith(CancellationToken),
}

/// Its name, once for each line that has been drawn and that it has yet to reach. A line counts from when it is drawn,
/// however many packets wait to be sent before it.
#[derive(Clone, Default)]
struct AwaitedNames(Arc<Mutex<Vec<String>>>);

impl AwaitedNames {
    fn lock(&self) -> MutexGuard<'_, Vec<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Dropping it closes the connection, once all that was sent has gone out.
pub struct Peer {
    /// What it has answered to NAME.
    pub name: String,
    outbox: mpsc::UnboundedSender<Order>,
    inbox: mpsc::Receiver<String>,
    ended: Arc<OnceLock<String>>,
    awaited_names: AwaitedNames,
    heard_at: watch::Receiver<Instant>,
}

/// Shows whether the agent behind a connection is there, without keeping the connection open. A proxy passes
/// pings on, so this sees further than TCP does.
#[derive(Clone)]
pub(super) struct Lifeline {
    outbox: mpsc::WeakUnboundedSender<Order>,
    heard_at: watch::Receiver<Instant>,
}

impl Lifeline {
    pub fn ping(&self) {
        if let Some(outbox) = self.outbox.upgrade() {
            // A connection that has ended is not heard from.
            let _ = outbox.send(Order::Ping);
        }
    }

    /// Whether its [`Peer`] has not been dropped.
    pub fn is_held(&self) -> bool {
        self.outbox.strong_count() > 0
    }

    pub fn is_of(&self, peer: &Peer) -> bool {
        self.heard_at.same_channel(&peer.heard_at)
    }

    pub fn heard_at(&self) -> Instant {
        *self.heard_at.borrow()
    }
}

struct Pump {
    socket: Socket,
    allowance: f64,
    heard_at: watch::Sender<Instant>,
    /// One ping at a time is enough, however many ask for one.
    awaits_pong: bool,
    revoked: CancellationToken,
    awaited_names: AwaitedNames,
}

fn explain(error: &Error) -> String {
    match error {
        Error::Capacity(_) => format!("it sent a message of more than {} KB", MAX_MESSAGE_BYTES >> 10),
        Error::Utf8(_) => "it sent text that is not UTF-8".to_owned(),
        _ => "its connection was lost".to_owned(),
    }
}

impl Pump {
    async fn write(&mut self, message: Message, is_last: bool) -> Result<(), String> {
        let writing = async {
            self.socket.feed(message).await?;
            if is_last { self.socket.flush().await } else { Ok(()) }
        };
        let written = timeout(WRITE_PATIENCE, writing).await.map_err(|_| DOES_NOT_READ)?;
        written.map_err(|error| explain(&error))
    }

    fn read(&mut self, message: Option<Result<Message, Error>>) -> Result<Option<String>, String> {
        let message = match message {
            Some(Ok(Message::Close(_))) | None => return Err("it closed its connection".to_owned()),
            Some(Err(error)) => return Err(explain(&error)),
            Some(Ok(message)) => message,
        };
        let quiet = self.heard_at.send_replace(Instant::now()).elapsed();
        self.awaits_pong = false;
        self.allowance = (self.allowance + quiet.as_secs_f64() * MESSAGES_PER_SECOND).min(BURST) - 1.0;
        if self.allowance < 0.0 {
            return Err(format!("it sent more than {MESSAGES_PER_SECOND} messages a second unasked"));
        }
        let start = |text: &str| Some(text.chars().take(MAX_REPLY_CHARS).collect());
        Ok(match message {
            Message::Text(text) => start(&text),
            Message::Binary(bytes) => start(&String::from_utf8_lossy(&bytes)),
            _ => None,
        })
    }

    /// It also sends off the packets before it.
    async fn ping(&mut self) -> Result<(), String> {
        if std::mem::replace(&mut self.awaits_pong, true) {
            let flushed = timeout(WRITE_PATIENCE, self.socket.flush()).await;
            return flushed.map_err(|_| DOES_NOT_READ)?.map_err(|error| explain(&error));
        }
        self.allowance += 1.0;
        self.write(Message::Ping(Default::default()), true).await
    }

    /// The error says why the agent is lost.
    async fn run(
        &mut self,
        outbox: &mut mpsc::UnboundedReceiver<Order>,
        inbox: &mpsc::Sender<String>,
    ) -> Result<(), String> {
        let mut pings = tokio::time::interval_at(Instant::now() + PING_EVERY, PING_EVERY);
        loop {
            tokio::select! {
                order = outbox.recv() => {
                    let packet = match order {
                        None => return Ok(()),
                        Some(Order::Send(packet)) => packet,
                        Some(Order::Ping) => {
                            self.ping().await?;
                            continue;
                        }
                        Some(Order::EndWith(revoked)) => {
                            self.revoked = revoked;
                            continue;
                        }
                    };
                    self.allowance += 1.0;
                    self.write(Message::text(packet), outbox.is_empty()).await?;
                }
                message = self.socket.next() => {
                    let Some(text) = self.read(message)? else { continue };
                    let mut awaited_names = self.awaited_names.lock();
                    match awaited_names.last() {
                        Some(name) if name == text.trim() => _ = awaited_names.pop(),
                        Some(_) => {}
                        // It is surplus if it does not fit.
                        None => _ = inbox.try_send(text),
                    }
                }
                _ = pings.tick() => {
                    self.awaits_pong = false;
                    self.ping().await?;
                }
                () = self.revoked.cancelled() => return Err("its token was revoked".to_owned()),
            }
        }
    }

    /// Closing with unread input would reset the connection, and could cost the agent its last packet.
    async fn close(&mut self) {
        if self.socket.close(None).await.is_ok() {
            while let Some(Ok(_)) = self.socket.next().await {}
        }
    }
}

impl Peer {
    /// `place` is held until the connection has closed.
    pub(super) fn start(socket: Socket, place: OwnedSemaphorePermit) -> Self {
        let ((outbox, mut packets), (messages, inbox)) =
            (mpsc::unbounded_channel(), mpsc::channel(MAX_UNREAD));
        let (heard_at, heard) = watch::channel(Instant::now());
        let peer = Self {
            name: String::new(),
            outbox,
            inbox,
            ended: Arc::default(),
            heard_at: heard,
            awaited_names: AwaitedNames::default(),
        };
        let (ended, awaited_names) = (peer.ended.clone(), peer.awaited_names.clone());
        tokio::spawn(async move {
            let mut pump = Pump {
                socket,
                allowance: BURST,
                heard_at,
                awaits_pong: false,
                revoked: CancellationToken::new(),
                awaited_names,
            };
            if let Err(reason) = pump.run(&mut packets, &messages).await {
                ended.get_or_init(|| reason);
            }
            drop((packets, messages));
            // However that goes, the socket is dropped next.
            let _ = timeout(CLOSE_PATIENCE, pump.close()).await;
            drop(place);
        });
        peer
    }

    /// A failure shows in [`why_lost`](Self::why_lost).
    pub(super) fn send(&self, packet: String) {
        let _ = self.outbox.send(Order::Send(packet));
    }

    /// Sends a packet of the game, and sees to it that nothing which the agent said before is taken for its answer.
    pub(super) fn tell(&mut self, request: Request, packet: String) {
        if !request.is_notice() || matches!(request, Request::TalkPhaseStart | Request::WhisperPhaseStart) {
            while self.inbox.try_recv().is_ok() {}
        }
        self.send(packet);
        // An utterance that is still on its way must not pass for a ballot, nor a whisper for talk.
        if matches!(request, Request::TalkPhaseEnd | Request::WhisperPhaseEnd) {
            self.draw_line();
        }
    }

    /// Asks for its name, and drops whatever it sends before that.
    pub(super) fn draw_line(&self) {
        self.awaited_names.lock().push(self.name.clone());
        self.send(wire::nlp::packet::NAME.to_owned());
    }

    /// Whether the agent is there. A client that knows no pings still answers NAME.
    pub async fn answers_within(&self, patience: Duration) -> bool {
        let (asked, mut heard_at) = (Instant::now(), self.heard_at.clone());
        let mut is_heard = async |within| {
            matches!(timeout(within, heard_at.wait_for(|&heard| heard >= asked)).await, Ok(Ok(_)))
        };
        self.lifeline().ping();
        if is_heard(PONG_PATIENCE.min(patience)).await {
            return true;
        }
        self.draw_line();
        is_heard(patience.saturating_sub(PONG_PATIENCE)).await
    }

    pub(super) fn end_with(&self, revoked: CancellationToken) {
        // If this fails, it has ended already.
        let _ = self.outbox.send(Order::EndWith(revoked));
    }

    pub(super) fn lifeline(&self) -> Lifeline {
        Lifeline { outbox: self.outbox.downgrade(), heard_at: self.heard_at.clone() }
    }

    /// `None` once it is lost.
    pub(super) fn poll_message(&mut self, context: &mut Context<'_>) -> Poll<Option<String>> {
        self.inbox.poll_recv(context)
    }

    pub(super) async fn message(&mut self) -> Option<String> {
        self.inbox.recv().await
    }

    pub(super) fn give_up(&self, reason: String) {
        self.ended.get_or_init(|| reason);
    }

    pub fn why_lost(&self) -> Option<&str> {
        self.ended.get().map(String::as_str)
    }
}
