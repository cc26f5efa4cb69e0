"""nbconvert's settings for a vignette's page. `make vignettes` applies them."""

from pathlib import Path

from traitlets.config import get_config

HERE = Path(__file__).resolve().parent

c = get_config()
c.TemplateExporter.template_file = str(HERE / "page.md.j2")
c.ExecutePreprocessor.enabled = True
c.MarkdownExporter.preprocessors = ["nbconvert.preprocessors.CoalesceStreamsPreprocessor"]
c.ExecutePreprocessor.extra_arguments = [f"--IPKernelApp.exec_files={HERE / 'display.py'}"]
c.ExtractOutputPreprocessor.output_filename_template = "{unique_key}-{cell_index}{extension}"
