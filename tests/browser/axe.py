"""What axe-core finds on a page."""

from axe_playwright_python.sync_playwright import Axe


def serious(tab):
    """In both themes, of which the dark one changes only colours."""
    found = []
    for theme, rules in (("dark", {"runOnly": ["color-contrast", "link-in-text-block"]}), ("light", {})):
        tab.page.evaluate("(theme) => (document.documentElement.dataset.theme = theme)", theme)
        found += Axe().run(tab.page, options={"resultTypes": ["violations"], **rules}).response["violations"]
    return [
        (violation["id"], node["html"][:150], node["failureSummary"])
        for violation in found
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]
