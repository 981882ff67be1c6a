use crate::support::*;

const BACKENDS: [(&str, bool, &str); 2] = [
    (
        "rego",
        cfg!(feature = "rego"),
        "package gatelatch\ndefault allow := false\nallow if input.tool_name == \"read\"",
    ),
    (
        "cedar",
        cfg!(feature = "cedar"),
        r#"permit(principal, action == Action::"read", resource);"#,
    ),
];

#[test]
fn a_backend_decides_in_every_command_or_its_feature_is_named() {
    for (kind, is_built, text) in BACKENDS {
        let file = format!("b.{kind}");
        let folder = Folder::new("blocked_tools: [shell]")
            .with(&file, text)
            .with("rules.yaml", POLICY);
        if !is_built {
            folder
                .check(SHELL, &["--backend", &file])
                .assert_bad_input(&format!("--features {kind}"));
            continue;
        }
        for policies in [
            &[][..],
            &["--policy", "p.yaml"],
            &["--policy", "rules.yaml"],
        ] {
            let run = |command, more: &[&str], input: String| {
                folder.feed(
                    &[&[command, "--backend", &file], policies, more].concat(),
                    input,
                )
            };
            for (tool, is_allowed) in [("read", true), ("write", false)] {
                let check = run(
                    "check",
                    &["--context", "-"],
                    format!(r#"{{"tool_name":"{tool}"}}"#),
                );
                assert_eq!(
                    check.code,
                    i32::from(!is_allowed),
                    "{policies:?} {}",
                    check.err
                );
                let hook = run("hook", &[], hook_input("s", tool, "{}"));
                assert_eq!(hook.out == "{}\n", is_allowed, "{policies:?} {}", hook.err);
                if cfg!(unix) {
                    let mcp = run("mcp", &["--", "cat"], mcp_call(1, tool, "{}"));
                    assert_eq!(mcp.out.contains("tools/call"), is_allowed, "{}", mcp.err);
                }
            }
        }
        let broken = Folder::new(POLICY).with(&file, "\u{1b}[2J oops");
        let run = broken.check(SHELL, &["--backend", &file]);
        run.assert_bad_input(&file);
        assert!(!run.err.contains('\u{1b}'));
    }
    Folder::new(POLICY)
        .check(SHELL, &["--backend", "p.yaml"])
        .assert_bad_input(".rego or .cedar");
}
