//! The user's name for the files, which is also the prefix of all that the header declares.

use std::collections::HashSet;

use crate::text::clip;
use crate::{Error, Result};

const LONGEST: usize = 38;

/// The headers of C and POSIX, and those that the usual C libraries include from them. With the generated files'
/// directory on the include path, a header of the same name would be found in their place.
const STANDARD_HEADERS: &str = "\
    assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg stdatomic \
    stdbit stdbool stdckdint stddef stdint stdio stdlib stdnoreturn string tgmath threads time uchar wchar wctype \
    aio cpio dirent dlfcn endian fcntl fmtmsg fnmatch ftw glob grp iconv langinfo libgen libintl monetary mqueue ndbm \
    netdb nl_types poll pthread pwd regex sched search semaphore spawn strings syslog tar termios ulimit unistd utime \
    utmpx wordexp \
    alloca corecrt features newlib paths picolibc syslimits vadefs vcruntime";

/// With `_init` after it, each is a function of C or POSIX, which the generated one would replace.
const STANDARD_INITS: &str = "\
    atomic cnd mtx posix_spawn_file_actions posix_spawnattr pthread_attr pthread_barrier pthread_barrierattr \
    pthread_cond pthread_condattr pthread_mutex pthread_mutexattr pthread_rwlock pthread_rwlockattr pthread_spin sem";

pub(super) fn check(prefix: &str) -> Result<()> {
    let refusal =
        |reason: &str| Error::invalid(format!("`{}` cannot name C files and functions{reason}", clip(prefix)));
    let is_identifier = prefix.starts_with(|c: char| c.is_ascii_alphabetic()) && prefix.chars().all(is_in_identifier);
    if !is_identifier || prefix.len() > LONGEST {
        return Err(
            refusal("").with_help(format!("start with a letter, and use up to {LONGEST} letters, digits and `_`"))
        );
    }
    // Some file systems ignore letter case.
    let reason = if STANDARD_HEADERS.split_whitespace().any(|header| header.eq_ignore_ascii_case(prefix)) {
        format!(": {prefix}.h would hide the standard header <{}.h>", prefix.to_lowercase())
    } else if STANDARD_INITS.split_whitespace().any(|stem| stem == prefix) {
        format!(": `{prefix}_init` is in the standard library")
    } else {
        return Ok(());
    };
    Err(refusal(&reason).with_help(format!("use another name, such as `{prefix}_enforcer`")))
}

/// Renames what is private to `code` wherever the prefix makes `header` declare the same name. For instance, the prefix
/// `open` turns `$name_message` into `open_message`, which is also a function of the runtime.
///
/// Both texts still have `$name` and `$NAME` for the prefix, which tells the two uses apart.
pub(super) fn rename_clashes(code: &str, header: &str, prefix: &str) -> String {
    let declared: HashSet<String> =
        header.split(is_separator).filter(|word| word.starts_with('$')).map(|word| fill(word, prefix)).collect();
    let mut renamed = String::with_capacity(code.len());
    for piece in code.split_inclusive(is_separator) {
        let word = piece.trim_end_matches(is_separator);
        // The members of a struct have names of their own, and some are the user's.
        let is_member = renamed.ends_with('.') || renamed.ends_with("->");
        if declared.contains(word) && !is_member {
            renamed += "private_";
        }
        renamed += piece;
    }
    renamed
}

/// Fills in `$name` and `$NAME`.
pub(super) fn fill(template: &str, prefix: &str) -> String {
    template.replace("$name", prefix).replace("$NAME", &prefix.to_uppercase())
}

fn is_in_identifier(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn is_separator(c: char) -> bool {
    !is_in_identifier(c) && c != '$'
}
