from qbviz.pages.sweep import page

page().servable(title="qbviz")
