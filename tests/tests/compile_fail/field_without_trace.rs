use deferred_gc::Trace;

struct Socket;

#[derive(Trace)]
struct Server {
    port: u16,
    socket: Socket,
}

#[derive(Trace)]
enum Pool {
    Empty,
    Open(u8, Vec<Socket>),
}

fn main() {}
