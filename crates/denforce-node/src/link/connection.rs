//! Frames over one byte stream. Each is its length, in four bytes with the highest first, and then its bytes.

use std::io;
use std::time::Duration;

use denforce::protocol::Session;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc::Receiver;
use tokio::time::timeout;

const HEADER_BYTES: usize = 4;
const READ_BYTES: usize = 16 << 10;
/// Silence is counted in parts of a lease. If this process is frozen for a while, that is only one of them.
const PARTS_OF_A_LEASE: u32 = 4;

/// Plain TCP, or TLS.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

pub struct Connection(pub Box<dyn Stream>);

impl Connection {
    /// Writes one frame, before [`run`](Self::run).
    pub async fn write_frame(&mut self, frame: &[u8]) -> io::Result<()> {
        let mut bytes = Vec::new();
        append_frame(&mut bytes, frame);
        self.0.write_all(&bytes).await?;
        self.0.flush().await
    }

    /// Reads one frame and nothing beyond it, before [`run`](Self::run). None if it is longer than `most_bytes`.
    pub async fn read_frame(&mut self, most_bytes: usize) -> io::Result<Option<Vec<u8>>> {
        let length = self.0.read_u32().await? as usize;
        if length > most_bytes {
            return Ok(None);
        }
        let mut frame = vec![0; length];
        self.0.read_exact(&mut frame).await?;
        Ok(Some(frame))
    }

    /// Sends the queue's frames and delivers those that come, until the other end closes or is silent for a `lease`.
    pub async fn run(self, queue: Receiver<Vec<u8>>, lease: Duration, deliver: impl Fn(&[u8])) {
        let (reader, writer) = tokio::io::split(self.0);
        let write = async {
            let _ = write_frames(writer, queue).await;
            // The peer's last frames may still be unread, so only the reader ends the connection.
            std::future::pending().await
        };
        tokio::select! {
            biased;
            () = read_frames(reader, lease, deliver) => {}
            () = write => {}
        }
    }
}

fn append_frame(bytes: &mut Vec<u8>, frame: &[u8]) {
    bytes.extend((frame.len() as u32).to_be_bytes());
    bytes.extend(frame);
}

async fn write_frames(mut writer: impl AsyncWrite + Unpin, mut queue: Receiver<Vec<u8>>) -> io::Result<()> {
    let mut frames = Vec::new();
    while queue.recv_many(&mut frames, 64).await > 0 {
        let mut bytes = Vec::new();
        // The peer would drop a larger frame, and the session says that it does not get through.
        for frame in frames.drain(..).filter(|frame| frame.len() <= Session::MAX_FRAME_BYTES) {
            append_frame(&mut bytes, &frame);
        }
        writer.write_all(&bytes).await?;
        writer.flush().await?;
    }
    writer.shutdown().await
}

async fn read_frames(mut reader: impl AsyncRead + Unpin, lease: Duration, deliver: impl Fn(&[u8])) {
    let mut bytes = Vec::new();
    let mut silent_parts = 0;
    // Any byte is a sign of life, so a long frame on a slow link keeps it open.
    while silent_parts < PARTS_OF_A_LEASE {
        bytes.reserve(READ_BYTES);
        match timeout(lease / PARTS_OF_A_LEASE, reader.read_buf(&mut bytes)).await {
            Err(_) => silent_parts += 1,
            Ok(Ok(0) | Err(_)) => return,
            Ok(Ok(_)) => silent_parts = 0,
        }
        let mut rest = &bytes[..];
        while let Some((header, body)) = rest.split_first_chunk::<HEADER_BYTES>() {
            let length = u32::from_be_bytes(*header) as usize;
            if length > Session::MAX_FRAME_BYTES {
                return;
            }
            let Some((frame, after)) = body.split_at_checked(length) else { break };
            deliver(frame);
            rest = after;
        }
        bytes.drain(..bytes.len() - rest.len());
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    const LEASE: Duration = Duration::from_secs(10);

    #[tokio::test(start_paused = true)]
    async fn frames_of_any_size_arrive_whole_through_a_narrow_pipe() {
        let frames = [vec![], vec![1], vec![2; 70_000], vec![3; 5]];
        let (near, far) = tokio::io::duplex(7);
        let (sender, queue) = tokio::sync::mpsc::channel(8);
        frames.iter().for_each(|frame| sender.try_send(frame.clone()).unwrap());
        drop(sender);
        let received = RefCell::new(Vec::new());
        let read = read_frames(far, LEASE, |frame| received.borrow_mut().push(frame.to_vec()));
        tokio::join!(write_frames(near, queue), read).0.unwrap();
        assert_eq!(received.into_inner(), frames);
    }

    #[tokio::test(start_paused = true)]
    async fn silence_for_a_lease_ends_the_connection_and_a_slow_frame_does_not() {
        let (mut near, far) = tokio::io::duplex(64);
        let (started, received) = (tokio::time::Instant::now(), RefCell::new(Vec::new()));
        let trickle = async {
            for byte in [0, 0, 0, 2, 8, 9] {
                tokio::time::sleep(LEASE * 3 / 5).await;
                near.write_all(&[byte]).await.unwrap();
            }
        };
        tokio::join!(trickle, read_frames(far, LEASE, |frame| received.borrow_mut().push(frame.to_vec())));
        assert_eq!(received.into_inner(), [[8, 9]]);
        assert_eq!(started.elapsed().as_secs(), 6 * 6 + 10);
    }

    #[tokio::test(start_paused = true)]
    async fn an_oversized_frame_ends_the_connection_at_once() {
        let (mut near, far) = tokio::io::duplex(64);
        let started = tokio::time::Instant::now();
        near.write_all(&[0xff; 8]).await.unwrap();
        read_frames(far, LEASE, |_| panic!("nothing is delivered")).await;
        assert!(started.elapsed().is_zero());
    }
}
