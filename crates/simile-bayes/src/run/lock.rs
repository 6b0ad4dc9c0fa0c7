//! Keeps a run to one writer at a time.
//!
//! On Unix this is a POSIX record lock, which belongs to the process: a `flock` would pass to forked workers,
//! and outlive the run in them. Such a lock does not keep out other threads, and ends when any of them closes
//! the file, so the process also lists the folders that it holds and opens no lock file twice.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The system releases the lock when the process ends, however it ends. The file stays, and marks the
/// folder as a run even when its manifest is damaged.
pub(super) const LOCK: &str = "simile.lock";

/// Each with the id of its process, since a fork copies the list but holds none of the locks.
static HELD: Mutex<Vec<(u32, PathBuf)>> = Mutex::new(Vec::new());

pub(super) struct Lock {
    // Dropped in this order, so that the file is closed before another thread may open it.
    _file: File,
    _claim: Claim,
    is_enforced: bool,
}

impl Lock {
    /// `None` if another process or thread holds it.
    pub fn take(folder: &Path) -> io::Result<Option<Self>> {
        Self::take_by(folder, system::try_lock)
    }

    fn take_by(folder: &Path, try_lock: fn(&File) -> Result<(), TryLockError>) -> io::Result<Option<Self>> {
        let Some(claim) = Claim::new(folder.canonicalize()?) else { return Ok(None) };
        let file =
            File::options().create(true).truncate(false).read(true).write(true).open(folder.join(LOCK))?;
        let is_enforced = match try_lock(&file) {
            Ok(()) => true,
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) if system::has_no_locks(&error) => false,
            Err(TryLockError::Error(error)) => return Err(error),
        };
        Ok(Some(Self { _file: file, _claim: claim, is_enforced }))
    }

    /// False on a file system that has no locks, where only this process's own threads are kept out.
    pub fn is_enforced(&self) -> bool {
        self.is_enforced
    }
}

/// An entry of [`HELD`].
struct Claim((u32, PathBuf));

impl Claim {
    fn new(folder: PathBuf) -> Option<Self> {
        let entry = (std::process::id(), folder);
        let mut held = HELD.lock().unwrap_or_else(PoisonError::into_inner);
        (!held.contains(&entry)).then(|| {
            held.push(entry.clone());
            Self(entry)
        })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        HELD.lock().unwrap_or_else(PoisonError::into_inner).retain(|entry| *entry != self.0);
    }
}

#[cfg(unix)]
mod system {
    use std::fs::{File, TryLockError};

    use rustix::fs::{FlockOperation, fcntl_lock};
    use rustix::io::Errno;

    pub fn try_lock(file: &File) -> Result<(), TryLockError> {
        // SimILE 0.1.0 holds a `flock`, which on Linux no record lock conflicts with.
        match file.try_lock_shared() {
            Ok(()) => file.unlock().map_err(TryLockError::Error)?,
            Err(TryLockError::WouldBlock) => return Err(TryLockError::WouldBlock),
            Err(TryLockError::Error(_)) => {}
        }
        fcntl_lock(file, FlockOperation::NonBlockingLockExclusive).map_err(|errno| match errno {
            Errno::AGAIN | Errno::ACCESS => TryLockError::WouldBlock,
            other => TryLockError::Error(other.into()),
        })
    }

    /// POSIX gives `EINVAL` for a file that cannot be locked. The last two are one number on Linux only.
    pub fn has_no_locks(error: &std::io::Error) -> bool {
        let refusals = [Errno::NOSYS, Errno::NOLCK, Errno::INVAL, Errno::NOTSUP, Errno::OPNOTSUPP];
        Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
    }
}

#[cfg(not(unix))]
mod system {
    use std::fs::{File, TryLockError};

    pub fn try_lock(file: &File) -> Result<(), TryLockError> {
        file.try_lock()
    }

    pub fn has_no_locks(error: &std::io::Error) -> bool {
        error.kind() == std::io::ErrorKind::Unsupported
    }
}

#[cfg(all(test, unix))]
mod tests {
    use rustix::io::Errno;

    use super::*;

    #[test]
    fn a_process_holds_a_folder_once_by_whatever_name() {
        let folder = tempfile::tempdir().unwrap();
        let alias = folder.path().join("alias");
        std::os::unix::fs::symlink(folder.path(), &alias).unwrap();
        let lock = Lock::take(folder.path()).unwrap().unwrap();
        assert!(lock.is_enforced());
        assert!(Lock::take(&alias).unwrap().is_none());
        drop(lock);
        assert!(Lock::take(&alias).unwrap().is_some());
    }

    #[test]
    fn a_file_system_without_locks_holds_a_run_but_a_failing_one_does_not() {
        let folder = tempfile::tempdir().unwrap();
        let refusals: [fn(&File) -> _; 2] = [
            |_| Err(TryLockError::Error(Errno::NOSYS.into())),
            |_| Err(TryLockError::Error(Errno::NOLCK.into())),
        ];
        for refusal in refusals {
            let lock = Lock::take_by(folder.path(), refusal).unwrap().unwrap();
            assert!(!lock.is_enforced());
            assert!(Lock::take_by(folder.path(), refusal).unwrap().is_none());
        }
        assert!(Lock::take_by(folder.path(), |_| Err(TryLockError::Error(Errno::IO.into()))).is_err());
    }

    #[test]
    fn the_lock_of_the_first_release_is_respected() {
        let folder = tempfile::tempdir().unwrap();
        let earlier = File::create(folder.path().join(LOCK)).unwrap();
        earlier.lock().unwrap();
        assert!(Lock::take(folder.path()).unwrap().is_none());
    }
}
