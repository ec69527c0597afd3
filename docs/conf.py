"""The manual as a site: `make docs`. The build runs no notebook, and neither it nor the site uses the network."""

import inspect

import jaxecon

project = "jaxecon"
release = jaxecon.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]

myst_heading_anchors = 3
nb_execution_mode = "off"
smartquotes_action = "D"  # dashes only: a prime in a formula is no quotation mark

default_role = "literal"
# The reference has a page for each topic. With one for each name, `forecast` and `Forecast` would be the same file
# wherever letter case is ignored.
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "bysource"
# As a list of fields, so that an attribute may have a docstring of its own too.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_numpy_docstring = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"jaxecon {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False

# Users call these classes. The others are results, whose constructors are not public.
CONSTRUCTED = (jaxecon.Model, jaxecon.Scenario, jaxecon.Bootstrap, jaxecon.GivenShocks, jaxecon.Noise)


def plain_signature(app, what, name, member, options, signature, returns):
    """Names and defaults only. Written out, the type of one argument can fill five lines."""
    if signature is None or not callable(member):
        return None
    if inspect.isclass(member) and member not in CONSTRUCTED:
        return "", None
    parameters = inspect.signature(member).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if p.name != "self" and not p.name.startswith("_")]
    return str(inspect.Signature(shown)), returns


def setup(app):
    app.connect("autodoc-process-signature", plain_signature)
