//! An agent of the protocol division that its owner has started, perhaps in a debugger.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use game::{Request, Role, RuleSet};
use wire::Encoder;

pub struct TcpAgent {
    stream: BufReader<TcpStream>,
    pub name: String,
    pub requested: Option<Role>,
}

impl TcpAgent {
    /// Waits for one to connect, and asks for its name and its role.
    pub fn accept(listener: &TcpListener, rule_set: RuleSet) -> std::io::Result<Self> {
        let (stream, _) = listener.accept()?;
        stream.set_nodelay(true)?;
        let mut agent = Self { stream: BufReader::new(stream), name: String::new(), requested: None };
        let name = rpc::printable_line(agent.greet(rule_set, Request::Name)?.trim(), 64);
        agent.name = if name.is_empty() { "agent".to_owned() } else { name };
        agent.requested = agent.greet(rule_set, Request::Role)?.trim().to_uppercase().parse().ok();
        Ok(agent)
    }

    /// Sends a packet, and returns the reply if it has one.
    pub fn call(&mut self, request: Request, packet: &[u8]) -> std::io::Result<String> {
        self.stream.get_mut().write_all(packet)?;
        let mut line = Vec::new();
        if !request.is_notice() {
            (&mut self.stream).take(2 * talk::MAX_LENGTH as u64).read_until(b'\n', &mut line)?;
            if !line.ends_with(b"\n") && self.stream.skip_until(b'\n')? == 0 {
                return Err(std::io::Error::other("it has closed its connection"));
            }
        }
        Ok(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']).to_owned())
    }

    fn greet(&mut self, rule_set: RuleSet, request: Request) -> std::io::Result<String> {
        let mut packet = Vec::new();
        Encoder::greeting(rule_set, request, &mut packet);
        self.call(request, &packet)
    }
}
