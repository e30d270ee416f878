"""A page of checks as JUnit XML, which CI servers display."""

import re
from xml.etree import ElementTree

from simopt_cli.report.summary.expect import Check


def junit(suites: dict[str, list[Check]]) -> bytes:
    root = ElementTree.Element("testsuites")
    for name, checks in suites.items():
        outcomes = [check.passed for check in checks]
        counts = {"tests": len(checks), "failures": outcomes.count(False), "skipped": outcomes.count(None)}
        suite = ElementTree.SubElement(
            root, "testsuite", {"name": _legal(name)} | {key: str(count) for key, count in counts.items()}
        )
        for check in checks:
            case = ElementTree.SubElement(suite, "testcase", classname=_legal(name), name=_legal(check.name))
            if not check.passed:
                kind, detail = "skipped" if check.passed is None else "failure", _legal(check.detail)
                # Some servers show only the attribute, and some only the text.
                ElementTree.SubElement(case, kind, message=detail).text = detail
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _legal(content: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "?", content)
