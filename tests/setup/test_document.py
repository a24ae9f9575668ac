from socd.setup.document import save_password


def test_a_password_is_private_in_a_file_that_was_not(tmp_path):
    path = tmp_path / "socd.password"
    path.write_text("an older and longer one\n")
    path.chmod(0o644)
    save_password(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new\n", 0o600)
