//! Each risk and control, in our own words, and what it takes.

use crate::gate::evidence::Safeguard::{self, *};

pub(super) struct Control {
    pub id: &'static str,
    pub title: &'static str,
    pub description: &'static str,
    pub needs: &'static [Safeguard],
    /// What it also takes, and no policy can give. With this, it is never covered.
    pub beyond: Option<&'static str>,
}

/// Each with its id and its title.
pub(super) const FRAMEWORKS: [(&str, &str, &[Control]); 4] = [
    ("OWASP_AGENTIC_TOP_10", "OWASP agentic risks", &OWASP),
    ("EU_AI_ACT", "EU AI Act", &EU_AI_ACT),
    ("HIPAA", "HIPAA Security Rule", &HIPAA),
    ("SOC2", "SOC 2", &SOC2),
];

const OWASP: [Control; 10] = [
    Control {
        id: "ASI-01",
        title: "Goal hijacking",
        description: "Text that an agent reads turns it to someone else's ends.",
        needs: &[InputScreen, ResultScreen, Scope],
        beyond: Some("A reworded attack, which gets past these screens"),
    },
    Control {
        id: "ASI-02",
        title: "Excessive capabilities",
        description: "An agent can do more than its task needs.",
        needs: &[Refusals, Allowlist, Capabilities],
        beyond: None,
    },
    Control {
        id: "ASI-03",
        title: "Identity and privilege abuse",
        description: "An agent passes for another, or uses rights that it was not given.",
        needs: &[Registry, Handshake, Capabilities, Rings],
        beyond: None,
    },
    Control {
        id: "ASI-04",
        title: "Supply chain",
        description: "A policy, tool or model is altered before it is loaded.",
        needs: &[SignedBundle],
        beyond: Some("SLSA and AI-BOM checks, which Gatelatch does not have"),
    },
    Control {
        id: "ASI-05",
        title: "Uncontrolled code execution",
        description: "An agent runs code with nothing to contain it.",
        needs: &[NoCodeTools, ContentFilter],
        beyond: Some("A sandbox with caps on CPU and memory, which Gatelatch does not have"),
    },
    Control {
        id: "ASI-06",
        title: "Memory and context poisoning",
        description: "False material that an agent has stored steers its later work.",
        needs: &[],
        beyond: Some("A majority vote across models, which Gatelatch does not have"),
    },
    Control {
        id: "ASI-07",
        title: "Unsafe inter-agent communication",
        description: "What agents tell each other is forged, altered or overheard.",
        needs: &[Handshake, TrustGate],
        beyond: Some("Encrypted channels, which Gatelatch does not have"),
    },
    Control {
        id: "ASI-08",
        title: "Cascading failures",
        description: "One agent's fault spreads to those that depend on it.",
        needs: &[Breaker, ErrorBudget, CallLimits, CostCeiling],
        beyond: None,
    },
    Control {
        id: "ASI-09",
        title: "Human-agent trust deficit",
        description: "People cannot check what an agent did, or stop what it is about to do.",
        needs: &[Approval, AuditLog],
        beyond: None,
    },
    Control {
        id: "ASI-10",
        title: "Rogue agents",
        description: "An agent strays from its job, and goes on acting.",
        needs: &[TrustGate, Breaker, Drift],
        beyond: None,
    },
];

const EU_AI_ACT: [Control; 5] = [
    Control {
        id: "EU-AIA-9",
        title: "Risk management",
        description: "Risks are found, weighed and reduced for as long as the system is in use.",
        needs: &[Refusals, Allowlist],
        beyond: Some(
            "A documented process that finds the risks, and tests and reviews the measures",
        ),
    },
    Control {
        id: "EU-AIA-12",
        title: "Record-keeping",
        description: "The system logs events by itself, so that its working can be traced.",
        needs: &[AuditLog],
        beyond: Some("Logs of what happens outside the gate, over the system's whole life"),
    },
    Control {
        id: "EU-AIA-13",
        title: "Transparency to deployers",
        description: "Those who deploy the system are told enough to read its output and use it well.",
        needs: &[],
        beyond: Some("Instructions for use, which the provider must write"),
    },
    Control {
        id: "EU-AIA-14",
        title: "Human oversight",
        description: "People can watch the system, overrule it and stop it.",
        needs: &[Approval],
        beyond: Some("People with the knowledge and the means to step in"),
    },
    Control {
        id: "EU-AIA-15",
        title: "Accuracy, robustness and cybersecurity",
        description: "The system is as accurate as declared, and stands up to faults and attacks.",
        needs: &[InputScreen, ResultScreen, Breaker, SignedBundle],
        beyond: Some("Measured accuracy, and the security of the model and its training data"),
    },
];

const HIPAA: [Control; 5] = [
    Control {
        id: "HIPAA-164.308-a-1",
        title: "Security management process",
        description: "Breaches of security are prevented, noticed, contained and put right.",
        needs: &[Redaction, AuditLog],
        beyond: Some("A risk analysis, sanctions for staff, and regular review of activity"),
    },
    Control {
        id: "HIPAA-164.312-a-1",
        title: "Access control",
        description: "Only people and programs with the right to it reach health data.",
        needs: &[Roles, Registry, Capabilities],
        beyond: Some("An id for each user, emergency access, automatic logoff and encryption"),
    },
    Control {
        id: "HIPAA-164.312-b",
        title: "Audit controls",
        description: "Activity in systems with health data is recorded, and can be examined.",
        needs: &[AuditLog],
        beyond: Some("Records of access that does not pass through the gate"),
    },
    Control {
        id: "HIPAA-164.312-c-1",
        title: "Integrity",
        description: "Health data is not wrongly changed or destroyed.",
        needs: &[Capabilities, Approval],
        beyond: Some("A check that the stored data is unchanged"),
    },
    Control {
        id: "HIPAA-164.312-e-1",
        title: "Transmission security",
        description: "Health data on a network is kept from those with no right to it.",
        needs: &[Redaction],
        beyond: Some("Encryption in transit. Redaction finds no names, dates or diagnoses"),
    },
];

const SOC2: [Control; 5] = [
    Control {
        id: "SOC2-CC6.1",
        title: "Logical access",
        description: "Software and architecture limit who reaches protected information.",
        needs: &[Roles, Registry, Capabilities, Allowlist],
        beyond: Some("An inventory of assets, care of credentials, and access outside the gate"),
    },
    Control {
        id: "SOC2-CC6.6",
        title: "Threats from outside",
        description: "The system's boundary is guarded against what comes from beyond it.",
        needs: &[InputScreen, ContentFilter, CallLimits],
        beyond: Some("Protection of the network, and authentication of remote users"),
    },
    Control {
        id: "SOC2-CC7.2",
        title: "Monitoring for anomalies",
        description: "Unusual behaviour is noticed, and looked into.",
        needs: &[Drift, AuditLog],
        beyond: Some("Monitoring of the other components, and people who study the alerts"),
    },
    Control {
        id: "SOC2-CC7.3",
        title: "Evaluating security events",
        description: "Events are judged for the harm that they could do, and acted on.",
        needs: &[TrustGate, Breaker, AuditLog],
        beyond: Some("A procedure by which people decide what is an incident"),
    },
    Control {
        id: "SOC2-CC8.1",
        title: "Change management",
        description: "Changes are approved, tested and recorded before they take effect.",
        needs: &[SignedBundle],
        beyond: Some("A process for changes, to the policies and to all else"),
    },
];
