"""One packet over N links: carriers, resource blocks or access points."""

from deadline_env.links.channels import Independent, Joint
from deadline_env.links.problem import LinksProblem

__all__ = ["Independent", "Joint", "LinksProblem"]
