"""Small files of each kind that holds a table."""

import io
import zipfile

import openpyxl

ROWS = [["time_s", "vo2_ml_min", "heart_rate_bpm"], *([float(t), 900.5 + t, 80.0 + t] for t in range(6))]
TABLE = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
ZAN = """[person]
name=Muster
geburtstag=03.04.1985
geschlecht=W
groesse=170
gewicht=61,5

[parameter]
count=7
P=340,1000.000000,Temps
P=339,1.000000,Charge
P=300,1000.000000,Vex
P=301,1000.000000,tex
P=308,1000.000000,tin
P=305,1000.000000,VO2
P=354,1000.000000,Vitesse

[Data]
B1=1,500,100,1500,2000,1000,1250,0,
B2=1,3500,120,2000,1500,500,1500,0,
"""
TCX = """<?xml version="1.0"?>
<TrainingCenterDatabase xmlns="urn:tcx" xmlns:x="urn:extension"><Author><Name>Muster</Name></Author><Lap>
<AverageHeartRateBpm><Value>99</Value></AverageHeartRateBpm><Track>
<Trackpoint><Time>2024-03-31T00:59:59Z</Time><HeartRateBpm><Value>120</Value></HeartRateBpm><Cadence>85</Cadence>
<Extensions><x:TPX><x:Speed>10</x:Speed><x:Watts>200</x:Watts></x:TPX></Extensions></Trackpoint>
<Trackpoint><Time>2024-03-31T03:00:00.5+02:00</Time><HeartRateBpm><Value>121</Value></HeartRateBpm></Trackpoint>
</Track></Lap></TrainingCenterDatabase>
"""


def spreadsheet_xml(rows=ROWS, more=""):
    def cell(value):
        return f'<Cell><Data ss:Type="{"String" if isinstance(value, str) else "Number"}">{value}</Data></Cell>'

    body = "".join(f"<Row>{''.join(map(cell, row))}</Row>\n" for row in rows) + more
    return (
        '<?xml version="1.0"?>\n<Workbook xmlns="urn:sheet" xmlns:ss="urn:sheet">'
        f'<Worksheet ss:Name="Data"><Table>{body}</Table></Worksheet></Workbook>'
    )


def xlsx(rows=ROWS, **cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(text):
    cell = f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    table = f'<table:table table:name="Data"><table:table-row>{cell}</table:table-row></table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )
