//! The guard on inputs holds for a whole process, so its test is a program of its own.

use std::fs;

use base::files;

/// Renaming hands an inode on for certain, which removing a file does only by chance.
#[test]
fn a_file_that_inherits_the_inode_of_an_output_can_be_read() {
    let folder = tempfile::tempdir().unwrap();
    let [output, heir] = ["output", "heir"].map(|name| folder.path().join(name));
    fs::write(&output, "from an earlier run").unwrap();
    files::guard_inputs();
    files::will_write(&output).unwrap();
    assert!(files::read(&output).is_err());

    fs::rename(&output, &heir).unwrap();
    assert_eq!(files::read(&heir).unwrap(), b"from an earlier run");
    assert!(files::will_write(&heir).is_err());
}
