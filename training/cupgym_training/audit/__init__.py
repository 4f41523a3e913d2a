"""Auditing an emptier: every attack within a time limit, and the worst that any of them finds."""

from cupgym_training.audit.document import Audit
from cupgym_training.audit.running import run_audit

__all__ = ["Audit", "run_audit"]
