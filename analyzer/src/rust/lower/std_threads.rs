//! Threads, and the order that std's locks, channels, barriers and `Once` give.

use std::rc::Rc;

use super::Lowerer;
use super::methods::MethodCall;
use super::place::{Mode, Place, Root};
use super::state::Lane;
use super::value::{Handle, Shape, Value};
use crate::flow::{LocationId, Step, Thread, ThreadId};
use crate::rust::items::StaticKind;
use crate::rust::tree::{ExprKind, Path};
use crate::rust::ty::Ty;
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    pub fn thread_function(&mut self, name: &str, arguments: &[Value<'k>], span: Span) -> Option<Value<'k>> {
        Some(match (name, arguments) {
            ("spawn", [code]) => self.spawn(code, None, span),
            ("scope", [code @ Value { shape: Shape::Closure(_), .. }]) => {
                self.thread_scopes.push(Vec::new());
                let value =
                    self.apply(code, vec![Value::of(Shape::Scope(self.thread_scopes.len() - 1))], span);
                for thread in self.thread_scopes.pop().unwrap_or_default() {
                    self.emit(Step::Join(thread));
                }
                value
            }
            // loom runs its closure as the main thread.
            ("model", [code @ Value { shape: Shape::Closure(_), .. }]) => self.apply(code, Vec::new(), span),
            ("channel" | "sync_channel", _) => {
                let end = Value::of(Shape::Channel(self.locations.channel(self.is_single())));
                Value::tuple(vec![end.clone(), end])
            }
            ("park" | "park_timeout" | "syscall", _) if !arguments.iter().any(Value::holds_code) => {
                self.block_in(span);
                Value::default()
            }
            _ => return None,
        })
    }

    pub fn start_thread(&mut self, name: String, span: Span, many: bool) -> ThreadId {
        let program = &mut self.graph.program;
        self.thread = ThreadId(program.threads.len() as u32);
        let entry = program.add_node(Step::Pass, self.thread, self.loops, &[]);
        program.threads.push(Thread { name, span, entry, many, contract: Default::default() });
        self.state.lanes = [Lane::at(entry)].into_iter().collect();
        self.thread
    }

    fn spawn(&mut self, code: &Value<'k>, scope: Option<usize>, span: Span) -> Value<'k> {
        if matches!(code.shape, Shape::Choice(_)) {
            return self.cases(code, &mut |this, one| this.spawn(&one, scope, span));
        }
        let callee = match &code.shape {
            Shape::Function(Path::Function(id, _)) => Some(*id),
            Shape::Closure(captured) => match &captured.closure.body.kind {
                ExprKind::Call(callee, _) => {
                    if let ExprKind::Path(Path::Function(id, _)) = callee.kind {
                        Some(id)
                    } else {
                        None
                    }
                }
                _ => None,
            },
            _ if !self.shared.is_complete() => return Value::default(),
            _ => {
                self.skip(span, "it is not known what this thread runs", false);
                return Value::default();
            }
        };
        let name = callee.map_or_else(
            || format!("thread {}", self.graph.program.threads.len()),
            |id| self.krate.function_title(id),
        );
        let (parent, state, many) = (self.thread, self.state.clone(), !self.is_single());
        let (targets, scopes) = (std::mem::take(&mut self.targets), std::mem::take(&mut self.scopes));
        self.spawned = true;
        let thread = self.start_thread(name, span, many);
        let result = self.scope(true, span, |this| this.apply(code, Vec::new(), span));
        for own in self.krate.statics.iter().filter(|it| it.kind == StaticKind::ThreadLocal) {
            self.drop_by_type(&own.ty, span);
        }
        self.graph.steer(&result.all_reads());
        self.emit(Step::Pass);
        (self.thread, self.state, self.targets, self.scopes) = (parent, state, targets, scopes);
        self.emit(Step::Spawn(thread));
        if let Some(open) = scope.and_then(|scope| self.thread_scopes.get_mut(scope)) {
            open.push(thread);
        }
        Value::of(Shape::Threads(Rc::new([thread]), Handle::Own))
    }

    /// `is_partial` says that the handle is one of several of the thread, or of a collection.
    pub fn join(&mut self, thread: ThreadId, is_partial: bool) {
        let joins = self.emit(Step::Join(thread));
        self.graph.partial_joins.extend(joins.into_iter().filter(|_| is_partial));
    }

    fn object(&mut self, place: &Place<'k>) -> LocationId {
        self.locations.synchronizing(self.krate, place, self.root_name(place))
    }

    pub fn sync_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        let span = call.span;
        let last = call.arguments.last().cloned().unwrap_or_default();
        let type_name = place.ty.external_name().unwrap_or_default();
        let held = self.flatten(&self.peek(place));
        Some(match (&held.shape, type_name, call.name) {
            (Shape::Scope(scope), _, "spawn") => self.spawn(&last, Some(*scope), span),
            (_, "Builder", "name" | "stack_size") => held,
            (_, "Builder", "spawn" | "spawn_scoped") => {
                let scope = call
                    .arguments
                    .iter()
                    .find_map(|it| if let Shape::Scope(scope) = it.shape { Some(scope) } else { None });
                self.spawn(&last, scope, span)
            }
            (Shape::Threads(threads, handle), _, "join") => {
                self.consume(place, span);
                let is_many = |this: &Self, thread| this.graph.program.thread(thread).many;
                match handle {
                    Handle::Own => {
                        threads.iter().for_each(|&thread| self.join(thread, is_many(self, thread)))
                    }
                    Handle::OneOfMany => self.joined_in_turn.extend(threads.iter()),
                }
                Value::default()
            }
            (Shape::Channel(_), _, "clone") => held,
            (Shape::Channel(channel), _, "send" | "try_send") => {
                self.emit(Step::Signal(*channel));
                Value::default()
            }
            (Shape::Channel(channel), _, "recv" | "try_recv" | "recv_timeout") => self.succeeds_by(
                Step::Wait(*channel),
                Value::result(true, Value::default()),
                Value::result(false, Value::default()),
            ),
            (
                _,
                "Mutex" | "RwLock" | "ReentrantMutex",
                "lock" | "read" | "write" | "try_lock" | "try_read" | "try_write",
            ) => self.lock(place, call.name),
            (_, "Condvar", name) if name.starts_with("wait") => {
                let guard = call.arguments.first().map(|guard| self.flatten(guard)).unwrap_or_default();
                self.wait(guard, call)
            }
            (_, "Barrier", "wait") => {
                let barrier = self.object(place);
                self.emit(Step::Signal(barrier));
                self.emit(Step::Wait(barrier));
                Value::default()
            }
            (_, "Once", "call_once" | "call_once_force") | (_, "OnceLock", "get_or_init") => {
                self.once(place, &last, span)
            }
            (_, "OnceLock", "set") => {
                let once = self.object(place);
                self.succeeds_by(
                    Step::Signal(once),
                    Value::result(true, Value::default()),
                    Value::result(false, Value::default()),
                )
            }
            (_, "OnceLock", "get") => {
                let (once, contents) = (self.object(place), contents_of(place));
                self.succeeds_by(Step::Wait(once), Value::option(Some(contents)), Value::option(None))
            }
            (_, "LocalKey", "with" | "try_with") => {
                let value = self.apply(&last, vec![contents_of(place)], span);
                if call.name == "with" {
                    value
                } else {
                    Value::choice(
                        Rc::default(),
                        vec![Value::result(true, value), Value::result(false, Value::default())],
                    )
                }
            }
            _ => return None,
        })
    }

    /// Either takes the step and gives `success`, or gives `failure`.
    fn succeeds_by(&mut self, step: Step, success: Value<'k>, failure: Value<'k>) -> Value<'k> {
        let failed = (self.state.clone(), failure);
        self.emit(step);
        let succeeded = self.exit(success);
        self.merge(vec![succeeded, failed])
    }

    fn lock(&mut self, place: &Place<'k>, method: &str) -> Value<'k> {
        let (lock, ty) = (self.object(place), place.ty.argument(0));
        // Atomics inside a lock are still shared where the lock is one for readers.
        let inside = if place.ty.external_name() == Some("RwLock") {
            Place::object(ty.clone(), Mode::Shared)
        } else {
            Place::new(Root::Private, ty.clone(), Mode::Shared)
        };
        let guard = Value::new(Ty::external("MutexGuard", [ty]), Shape::Guard(lock, Rc::new(inside)));
        let step = Step::Lock { lock, shared: method.ends_with("read") };
        if method.starts_with("try") {
            return self.succeeds_by(
                step,
                Value::result(true, guard),
                Value::result(false, Value::default()),
            );
        }
        self.emit(step);
        guard
    }

    fn wait(&mut self, guard: Value<'k>, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let held = if let Shape::Pointer(place) = &guard.shape {
            self.flatten(&self.peek(place))
        } else {
            guard.clone()
        };
        let lock = if let Shape::Guard(lock, _) = held.shape { Some(lock) } else { None };
        self.repeat(None, None, |this| {
            if call.name.ends_with("while") {
                let waits =
                    this.apply(&call.arguments.last().cloned().unwrap_or_default(), Vec::new(), call.span);
                let done = this.branch(&waits);
                this.break_from(done);
            }
            lock.inspect(|&lock| drop(this.emit(Step::Unlock { lock })));
            this.block_in(call.span);
            lock.inspect(|&lock| drop(this.emit(Step::Lock { lock, shared: false })));
            if !call.name.ends_with("while") {
                this.break_with(Value::default());
            }
        });
        guard
    }

    /// Only one caller runs the code, with the others held back, and all see what it did.
    fn once(&mut self, place: &Place<'k>, code: &Value<'k>, span: Span) -> Value<'k> {
        let (once, done_before) = (self.object(place), self.state.clone());
        self.emit(Step::Lock { lock: once, shared: false });
        self.apply(code, Vec::new(), span);
        self.emit(Step::Unlock { lock: once });
        self.emit(Step::Signal(once));
        self.merge_with(done_before);
        self.emit(Step::Pass);
        self.emit(Step::Wait(once));
        contents_of(place)
    }
}

fn contents_of<'k>(place: &Place<'k>) -> Value<'k> {
    let ty = place.ty.argument(0);
    Value::pointer(Ty::reference(false, ty.clone()), Place { ty, ..place.clone() })
}
