// `mpsc`, as a list. A sender swaps its node into `tail` and then links it, and the last sender links
// `CLOSED`. So the receiver only ever waits on one word.

pub mod channel {
    use crate::cell::Cell;
    use crate::intrinsics::Role::Library;
    use crate::intrinsics::*;
    use crate::locks::Word;
    use crate::mem::MaybeUninit;
    use crate::sync::Arc;
    use crate::sync::atomic::Ordering::*;
    use crate::time::Duration;

    struct Node<T> {
        next: Word,
        message: MaybeUninit<T>,
    }
    const CLOSED: usize = 1;
    // In `received` or `tail`, it says that the receiver has gone.
    const GONE: usize = 1 << 32;

    struct Channel<T> {
        // The node before the first message. Only the receiver uses it.
        head: Cell<*mut Node<T>>,
        tail: Word,
        // With a bound, these count the sends that have begun and the messages taken.
        sent: Word,
        received: Word,
        bound: Option<usize>,
    }

    impl<T> Node<T> {
        fn new(message: MaybeUninit<T>) -> *mut Node<T> {
            Box::into_raw(Box::new(Node { next: Word::new(0), message }))
        }
    }

    impl<T> Channel<T> {
        fn push(&self, message: T) -> Result<(), T> {
            let node: usize = reinterpret(Node::new(MaybeUninit::new(message)));
            let last = begin_update(reinterpret(&self.tail), node, AcqRel, Library);
            if last == GONE {
                end_update(GONE);
                return Err(reinterpret::<usize, Box<Node<T>>>(node).message.assume_init());
            }
            end_update(node);
            Ok(reinterpret::<usize, &Node<T>>(last).next.store(node, Release))
        }
        fn pop(&self, next: usize) -> Option<T> {
            if next == CLOSED {
                return None;
            }
            let node: *mut Node<T> = reinterpret(next);
            free(reinterpret(self.head.replace(node)));
            Some((*node).message.assume_init_read())
        }
    }

    impl<T> Drop for Channel<T> {
        fn drop(&mut self) {
            // Whatever needs a drop went with the receiver, and leaks are not reported.
            free(reinterpret(self.head.get()));
        }
    }

    // Shared by all senders, and dropped with the last.
    struct Sending<T>(Arc<Channel<T>>);
    impl<T> Drop for Sending<T> {
        fn drop(&mut self) {
            let last = self.0.tail.load(Acquire);
            if last != GONE {
                reinterpret::<usize, &Node<T>>(last).next.store(CLOSED, Release)
            }
        }
    }

    #[derive(Clone)]
    pub struct Sender<T>(Arc<Sending<T>>, *const Channel<T>);
    #[derive(Clone)]
    pub struct SyncSender<T>(Sender<T>, usize);
    pub struct Receiver<T>(Arc<Channel<T>>, bool);

    #[derive(Clone, Copy, PartialEq)]
    pub struct SendError<T>(pub T);
    #[derive(Clone, Copy, PartialEq)]
    pub enum TrySendError<T> {
        Full(T),
        Disconnected(T),
    }
    #[derive(Clone, Copy, PartialEq)]
    pub struct RecvError;
    #[derive(Clone, Copy, PartialEq)]
    pub enum TryRecvError {
        Empty,
        Disconnected,
    }
    #[derive(Clone, Copy, PartialEq)]
    pub enum RecvTimeoutError {
        Timeout,
        Disconnected,
    }

    fn open<T>(bound: Option<usize>) -> (Sender<T>, Receiver<T>) {
        let first = Node::new(MaybeUninit::uninit());
        let channel = Arc::new(Channel {
            head: Cell::new(first),
            tail: reinterpret(first),
            sent: Word::new(0),
            received: Word::new(0),
            bound,
        });
        (
            Sender(Arc::new(Sending(channel.clone())), Arc::as_ptr(&channel)),
            Receiver(channel, bound.is_some()),
        )
    }
    pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
        open(None)
    }
    pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
        let (sender, receiver) = open(Some(bound));
        (SyncSender(sender, bound), receiver)
    }

    impl<T> Sender<T> {
        pub fn send(&self, message: T) -> Result<(), SendError<T>> {
            let channel = &*self.1;
            if channel.received.load(Acquire) >= GONE {
                return Err(SendError(message));
            }
            channel.push(message).map_err(SendError)
        }
    }

    impl<T> SyncSender<T> {
        pub fn send(&self, message: T) -> Result<(), SendError<T>> {
            let (channel, bound) = (&*self.0.1, self.1);
            let earlier = channel.sent.update(AcqRel, |count| Some(count + 1));
            if channel.received.until(|count| count + bound.max(1) > earlier) >= GONE {
                return Err(SendError(message));
            }
            let message = MaybeUninit::new(message);
            channel.push(message.assume_init_read()).map_err(SendError)?;
            if bound == 0 && channel.received.until(|count| count > earlier) == GONE + earlier {
                return Err(SendError(message.assume_init()));
            }
            Ok(())
        }
        pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
            let (channel, bound) = (&*self.0.1, self.1);
            if bound == 0 {
                refuse("`try_send` on a rendezvous channel")
            }
            loop {
                let (earlier, received) = (channel.sent.load(SeqCst), channel.received.load(SeqCst));
                if received >= GONE {
                    return Err(TrySendError::Disconnected(message));
                }
                if received + bound <= earlier {
                    return Err(TrySendError::Full(message));
                }
                if channel.sent.compare_exchange(earlier, earlier + 1, AcqRel) {
                    return channel.push(message).map_err(TrySendError::Disconnected);
                }
            }
        }
    }

    impl<T> Receiver<T> {
        fn take(&self, next: usize) -> Option<T> {
            let message = self.0.pop(next)?;
            if self.1 {
                self.0.received.update(Release, |count| Some(count + 1));
            }
            Some(message)
        }
        pub fn recv(&self) -> Result<T, RecvError> {
            self.take((*self.0.head.get()).next.until(|next| next != 0)).ok_or(RecvError)
        }
        pub fn try_recv(&self) -> Result<T, TryRecvError> {
            let head = self.0.head.get();
            let mut next = (*head).next.load(Acquire);
            if next == 0 {
                // A send that has begun may hide a later one that has ended, so it is waited for.
                if self.0.tail.load(Acquire) == reinterpret::<_, usize>(head) {
                    return Err(TryRecvError::Empty);
                }
                next = (*head).next.until(|next| next != 0);
            }
            self.take(next).ok_or(TryRecvError::Disconnected)
        }
        pub fn recv_timeout(&self, _: Duration) -> Result<T, RecvTimeoutError> {
            self.try_recv().map_err(|error| match error {
                TryRecvError::Empty => RecvTimeoutError::Timeout,
                _ => RecvTimeoutError::Disconnected,
            })
        }
        pub fn iter(&self) -> Iter<T> {
            Iter(self)
        }
        pub fn try_iter(&self) -> impl Iterator<Item = T> {
            crate::iter::from_fn(move || self.try_recv().ok())
        }
    }

    impl<T> Drop for Receiver<T> {
        fn drop(&mut self) {
            self.0.received.update(Release, |count| Some(count | GONE));
            if needs_drop::<T>() {
                let last = self.0.tail.update(AcqRel, |_| Some(GONE));
                while reinterpret::<_, usize>(self.0.head.get()) != last {
                    let message = self.0.pop((*self.0.head.get()).next.until(|next| next != 0));
                    // A rendezvous that fails gives its message back.
                    if self.0.bound == Some(0) {
                        forget(message)
                    }
                }
            }
        }
    }

    pub struct Iter<T>(&Receiver<T>);
    pub struct IntoIter<T>(Receiver<T>);
    impl<T> Iterator for Iter<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            self.0.recv().ok()
        }
    }
    impl<T> Iterator for IntoIter<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            self.0.recv().ok()
        }
    }
    impl<T> IntoIterator for &Receiver<T> {
        type Item = T;
        type IntoIter = Iter<T>;
        fn into_iter(self) -> Iter<T> {
            Iter(self)
        }
    }
    impl<T> IntoIterator for Receiver<T> {
        type Item = T;
        type IntoIter = IntoIter<T>;
        fn into_iter(self) -> IntoIter<T> {
            IntoIter(self)
        }
    }
}
