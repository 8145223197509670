//! A link on loopback that can be delayed, or cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// Passes on to the port `target`, for as long as the process lives. Returns its own port. While `is_cut`, it drops
/// every connection.
pub fn relay(target: u16, delay: Duration, is_cut: Arc<AtomicBool>) -> u16 {
    counting_relay(target, delay, is_cut, Arc::default())
}

/// Also counts the connections that reach the target.
pub fn counting_relay(target: u16, delay: Duration, is_cut: Arc<AtomicBool>, connections: Arc<AtomicUsize>) -> u16 {
    let listener = TcpListener::bind(("127.0.0.1", 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for near in listener.incoming().flatten().filter(|_| !is_cut.load(Relaxed)) {
            let Ok(far) = TcpStream::connect(("127.0.0.1", target)) else { continue };
            connections.fetch_add(1, Relaxed);
            pump(near.try_clone().unwrap(), far.try_clone().unwrap(), delay, is_cut.clone());
            pump(far, near, delay, is_cut.clone());
        }
    });
    port
}

fn pump(mut from: TcpStream, mut to: TcpStream, delay: Duration, is_cut: Arc<AtomicBool>) {
    let (sender, chunks) = mpsc::channel::<(Instant, Vec<u8>)>();
    to.set_nodelay(true).unwrap();
    std::thread::spawn(move || {
        let mut buffer = [0; 4_096];
        while let Ok(length @ 1..) = from.read(&mut buffer)
            && !is_cut.load(Relaxed)
            && sender.send((Instant::now() + delay, buffer[..length].to_vec())).is_ok()
        {}
    });
    std::thread::spawn(move || {
        let _ = chunks.iter().try_for_each(|(due, chunk)| {
            (std::thread::sleep(due.saturating_duration_since(Instant::now())), to.write_all(&chunk)).1
        });
        to.shutdown(Shutdown::Both)
    });
}
