//! One agent's connection. A task of its own reads and writes it, so that a drop is noticed at any time.

use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use game::nlp::MAX_REPLY_CHARS;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::{Instant, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::{Error, Message};

pub(super) const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// Besides one for each packet, an agent may send this many messages at once, and so many a second.
const BURST: f64 = 100.0;
const MESSAGES_PER_SECOND: f64 = 20.0;

/// Further messages are dropped while this many are unread.
const MAX_UNREAD: usize = 32;

const WRITE_PATIENCE: Duration = Duration::from_secs(30);
const CLOSE_PATIENCE: Duration = Duration::from_secs(5);

/// It keeps proxies from closing a quiet connection. The official client answers a ping only between its
/// actions, so no answer is awaited.
const PING_EVERY: Duration = Duration::from_secs(25);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) type Socket = WebSocketStream<Box<dyn Stream>>;

enum Order {
    Send(String),
    /// Ask for its name, which is this, and drop whatever it sends before that.
    DrawLine(String),
}

/// Dropping it closes the connection, once all that was sent has gone out.
pub struct Peer {
    /// What it has answered to NAME.
    pub name: String,
    outbox: mpsc::UnboundedSender<Order>,
    inbox: mpsc::Receiver<String>,
    ended: Arc<OnceLock<String>>,
}

struct Pump {
    socket: Socket,
    allowance: f64,
    heard_at: Instant,
    /// Once for each line that has been drawn, and that it has yet to reach.
    awaited_names: Vec<String>,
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
        let written = timeout(WRITE_PATIENCE, writing).await.map_err(|_| "it does not read its packets")?;
        written.map_err(|error| explain(&error))
    }

    fn read(&mut self, message: Option<Result<Message, Error>>) -> Result<Option<String>, String> {
        let quiet = std::mem::replace(&mut self.heard_at, Instant::now()).elapsed();
        self.allowance = (self.allowance + quiet.as_secs_f64() * MESSAGES_PER_SECOND).min(BURST) - 1.0;
        if self.allowance < 0.0 {
            return Err(format!("it sent more than {MESSAGES_PER_SECOND} messages a second unasked"));
        }
        let start = |text: &str| Some(text.chars().take(MAX_REPLY_CHARS).collect());
        match message {
            Some(Ok(Message::Text(text))) => Ok(start(&text)),
            Some(Ok(Message::Binary(bytes))) => Ok(start(&String::from_utf8_lossy(&bytes))),
            Some(Ok(Message::Close(_))) | None => Err("it closed its connection".to_owned()),
            Some(Ok(_)) => Ok(None),
            Some(Err(error)) => Err(explain(&error)),
        }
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
                        Some(Order::DrawLine(name)) => {
                            self.awaited_names.push(name);
                            wire::nlp::packet::NAME.to_owned()
                        }
                    };
                    self.allowance += 1.0;
                    self.write(Message::text(packet), outbox.is_empty()).await?;
                }
                message = self.socket.next() => {
                    let Some(text) = self.read(message)? else { continue };
                    match self.awaited_names.last() {
                        Some(name) if name == text.trim() => _ = self.awaited_names.pop(),
                        Some(_) => {}
                        // It is surplus if it does not fit.
                        None => _ = inbox.try_send(text),
                    }
                }
                _ = pings.tick() => self.write(Message::Ping(Default::default()), true).await?,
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
        let peer = Self { name: String::new(), outbox, inbox, ended: Arc::default() };
        let ended = peer.ended.clone();
        tokio::spawn(async move {
            let mut pump =
                Pump { socket, allowance: BURST, heard_at: Instant::now(), awaited_names: Vec::new() };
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

    /// Whatever the agent sends before it has read this far is dropped.
    pub(super) fn draw_line(&self) {
        // A failure shows as it does for any packet.
        let _ = self.outbox.send(Order::DrawLine(self.name.clone()));
    }

    /// `None` once it is lost.
    pub(super) fn poll_message(&mut self, context: &mut Context<'_>) -> Poll<Option<String>> {
        self.inbox.poll_recv(context)
    }

    pub(super) async fn message(&mut self) -> Option<String> {
        self.inbox.recv().await
    }

    pub(super) fn discard_unread(&mut self) {
        while self.inbox.try_recv().is_ok() {}
    }

    pub(super) fn give_up(&self, reason: String) {
        self.ended.get_or_init(|| reason);
    }

    pub fn why_lost(&self) -> Option<&str> {
        self.ended.get().map(String::as_str)
    }
}
