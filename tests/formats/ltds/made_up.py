"""Small made-up networks, in each distributor's form. A table is a list of rows, header first."""

import csv
import io

from refnet import import_network


def rows(text):
    return list(csv.reader(io.StringIO(text.strip())))


def nged():
    """Ashford feeds two bulk supply points. Dunmow's halves hang one from each."""
    lines = """
ASHF1_MAIN1,ASHF1_105,Ashford 132kV,Unchanged,132,-,-,-,-,-,-,Circuit Breaker
ASHF1_105,BRAM1_103,Ashford 132kV,Unchanged,132,1,4,1,700,600,17,Circuit
ASHF1_MAIN1,COLE1_103,Ashford 132kV,Unchanged,132,1,3,1,700,600,13,Circuit
ASHF1_MAIN1,BRAM1_103,Ashford 132kV,Removed,132,9,9,1,100,100,17,Circuit
BRAM3_MAIN1,DUNM3_MAIN1,Bramley,Unchanged,33,10,20,0.5,400,350,6,Circuit
COLE3_MAIN1,DUNM3_MAIN2,Coleby,New,33,10,5,0.5,400,350,6,Circuit
DUNM3_MAIN1,DUNM3_MAIN2,Coleby,Unchanged,33,-,-,-,-,-,-,Disconnector
DUNM5_MAIN1,DUNM5_MAIN2,Coleby,Unchanged,11,-,-,-,-,-,-,Circuit Breaker
BRAM3_MAIN1,ELTO3T,Bramley,Unchanged,33,5,10,0,400,350,3,Circuit
ELTO3T,ELTO3_1H3,Bramley,Unchanged,33,0,0.01,0,0,0,0.001,Circuit
ELTO3T,FENS3_MAIN1,Bramley,Unchanged,33,1,2,0,400,350,0.6,Circuit"""
    transformers = """
BRAM1_103,132,BRAM3_MAIN1,33,Updated,YNd1,0.4,24,-12,6,45,90
BRAM1_103,132,BRAM3_MAIN1,33,Updated,YNd1,0.4,25,-12,6,45,90
COLE1_103,132,COLE3_MAIN1,33,Updated,YNd1,0.4,24,-12,6,45,90
COLE1_103,132,COLE3_MAIN1,33,Updated,YNd1,0.4,25,-12,6,45,90
DUNM3_MAIN1,33,DUNM5_MAIN1,11,Updated,Dyn11,5,100,-12,4,12,24
DUNM3_MAIN2,33,DUNM5_MAIN2,11,Updated,Dyn11,5,100,-12,4,12,24
ELTO3_1H3,33,ELTO5_MAIN1,11,New,Dyn11,8,120,-12,4,7.5,15"""
    demand = """
Bramley,Dunmow (T1),DUNM5_MAIN1,Unchanged,11,4,0.8,4.1,4.2,24,40%
Coleby,Dunmow (T2),DUNM5_MAIN2,Unchanged,11,3,1,3.1,3.2,0,40%
Bramley,Elton,ELTO5_MAIN1,Removed,11,5,0.96,20,60,14,50%
Bramley,Fen Solar,FENS3_MAIN1,New,33,0.5,0.96,0.5,0.5,0,40%
Bramley SD,Fen Solar Old,FENS3_MAIN1,Removed,33,0.7,0.96,0.7,0.7,0,50%
Bramley (GT1),-,BRAM3_MAIN1,Updated,33,8.5,1,9,9,90,40%
Coleby (GT1),-,COLE3_MAIN1,Updated,33,3,1,3,3,90,40%"""
    generation = """
Bramley 33 kV S Stn,-,33,12,Photovoltaic,Connected
Bramley 33 kV S Stn,-,33,30,Onshore Wind,Accepted
Bramley 33 kV S Stn,Elton Bramley 33 11 kV S Stn,11,2,Biomass (not CHP),Connected
Bramley 33 kV S Stn,Elton North 33 11 kV S Stn,11,1.5,Photovoltaic,Connected"""

    def table(header, text):
        return [["GSP Group", *header.split(",")], *(["Ashford 132kV", *r] for r in rows(text))]

    return {
        "circuits": table(
            "Node 1,Node 2,BSP Group,Circuit Status,Operating Voltage (kV),R1,X1,B1,Winter,Summer,"
            "Circuit Length (km),Equipment",
            lines,
        ),
        "transformers": table(
            "Node 1,Operating Voltage 1,Node 2,Operating Voltage 2,Status,Vector Group,R1,X1,"
            "Min Tap,Max Tap,Nominal Rating,Emergency Rating",
            transformers,
        ),
        "demand": table(
            "BSP Group,Primary Substation,Node,Status,Operating Voltage,Current Year Max Demand,"
            "Current Year Power Factor,Forecast Year 1,Forecast Year 2,"
            "Firm Capacity of Substation,Minimum demand Scaling Factor (%)",
            demand,
        ),
        "faults": rows("Node A,Operating Voltage,R1,X1\nASHF1_MAIN1,132,0.003,0.04"),
        "generation": table(
            "Bulk Supply Point,Primary Substation,Connection Voltage,Agreed Export Capacity,"
            "Fuel Type,Connection Status",
            generation,
        ),
    }


def northern():
    """Two supply points with a tie between them, a ring, and names that do not agree."""
    circuits = rows("""
GSP,S/S or Busbar Name Node 1,S/S or Busbar Name Node 2,Operating Voltage (kV),\
Positive Sequence Impedance R % on (100 MVA Base),\
Positive Sequence Impedance X (% on 100 MVA Base),Susceptance B (% on 100 MVA Base),\
Rating Information (MVA),Circuit Length (km),Licence Area
Oakham Grid,Oakham SGT1 66kV,Oakham 66kV,66,0,0.001,0,Busbar,Busbar,North
Oakham Grid,Oakham 66kV,Pickworth T1 66kV,66,2,4,0.1,50,5,North
Oakham Grid,Oakham 66kV,Oakham-Pickworth-Ryhall tee,66,1,2,0,50,2.5,North
Oakham Grid,Oakham-Ryhall-Pickworth tee,Pikcworth T2 66kV,66,1,2,0,50,2.5,North
Oakham Grid,Oakham-Ryhall-Pickworth tee,Ryhall 66kV,66,1,2,0,50,2.5,North
Stamford,STAMFORD SGT1,TINWELL RD T1,66,1,2,0,60,2.5,South
Oakham Grid,TINWELL RD T2,UFFORD T1,66,1,2,0,60,2.5,South
Stamford,UFFORD T2,STAMFORD SGT2,66,1,2,0,60,2.5,South
Stamford,STAMFORD SGT1,WITHAM T1,66,1,2,0,60,2.5,South""")
    transformers = rows("""
S/S Group,S/S or Busbar Name Node,Primary Voltage (kV),S/S or Busbar Name Node 2,\
Secondary Voltage (kV),Vector Group,Positive Sequence Impedance R (% on 100 MVA Base),\
Positive Sequence Impedance X (% on 100 MVA Base),Minimum Tap %,Maximum Tap %,\
Transformer Rating (MVA),Licence Area,Transformer Substation
OAKHAM,Pickworth T1,66,Pickworth,11.5,Dy11,4,80,-15,6,24,North,Pickworth
OAKHAM,Pickworth T2,66,Pickworth,11.5,Dy11,4,80,-15,6,24,North,Pickworth
OAKHAM,Ryhall T1,66,Ryhall,11,Dy11,4,80,-15,6,24,North,Ryhall T1
OAKHAM,Ryhall T2,66,Ryhall,11,Dy11,4,80,-15,6,20,North,Ryhall T2
STAMFORD,TINWELL ROAD T1,66,Not given for South,11,Yy0,4,80,-10,10,24,South,Tinwell Road
STAMFORD,TINWELL ROAD T2,66,Not given for South,11,Yy0,4,80,-10,10,24,South,Tinwell Road
STAMFORD,UFFORD T1,66,Not given for South,11,Yy0,4,80,-10,10,24,South,Ufford
STAMFORD,UFFORD T2,66,Not given for South,11,Yy0,4,80,-10,10,24,South,Ufford""")
    today = {"PICKWORTH 66/11KV": 10, "RYHALL T1": 4, "RYHALL T2": 5, "TINWELL ROAD": 8}
    today |= {"UFFORD": 6, "WITHAM": 3, "YARWELL": 2}
    tables = {"appendix-3": circuits, "appendix-4": transformers}
    for name, rise in (("Slow", 0), ("Middle", 1), ("Fast", 2)):
        tables[f"peak-{name}"] = [
            ["Primary", "2030/31", "2031/32", "2032/33", "Scenario name", "Output parameter"],
            *([s, p, p + rise, p + 2 * rise, name, "Peak demand (MW)"] for s, p in today.items()),
        ]
    tables["sites"] = rows('Geo Point,Site Name\n"54.0, -2.0",OAKHAM GSP 4711\n"54.1, -1.9",RYHALL')
    return tables


def ukpn():
    """One grid substation, a primary of two transformers, and one of three windings."""
    z = "positive_sequence_impedance"
    circuits = rows(f"""
gridsupplypoint,fromnode,fromsubstation,tonode,tosubstation,operating_voltage,{z}_r_percent,\
{z}_x_percent,susceptance_b_percent,rating_amps_summer,rating_amps_winter,circuit_length
Kelby,KELB11,Kelby 132kV,LINT11,Linton Grid 132kV,132,1,4,1,500,600,17
Kelby,KELB11,Kelby 132kV,NEWT11,Newton,132,1,4,1,500,600,17
Kelby,LINT31,Linton Grid 33kV,TEE1,Tee 1,33,5,10,0,300,400,3
Kelby,TEE1,Tee 1,MARS31,Marsh Primary,33,5,10,0,300,400,3
Kelby,LINT31,Linton Grid 33kV,MARS32,Marsh Primary,33,10,20,0,300,400,6""")
    transformers = rows(f"""
gridsupplypoint,hv_node,hv_substation,lv_node,lv_substation,voltage_hv,voltage_lv,{z}_r_percent,\
{z}_x_percent,tap_range_min_percent,tap_range_max_percent,transformer_rating_mva_summer,\
transformer_rating_mva_winter
Kelby,LINT11,Linton Grid 132kV,LINT31,Linton Grid 33kV,132,33,1,25,-20,10,60,78
Kelby,MARS31,Marsh Primary,MARS51,Marsh Primary 11kV,33,11,5,100,-10,10,15,20
Kelby,MARS32,Marsh Primary,MARS52,Marsh Primary 11kV,33,11,5,100,-10,10,15,20""")
    three = {"gridsupplypoint": "Kelby", "hv_node": "NEWT11", "hv_substation": "Newton"}
    three |= {"voltage_hv": 132, "tap_range_min_percent_hv": -20, "tap_range_max_percent_hv": 10}
    for n in "12":
        three |= {f"lv_node_{n}": f"NEWT5{n}", f"lv_substation_{n}": "Newton 11kV"}
        three |= {f"voltage_lv_{n}": 11, f"transformer_rating_mva_winter_lv{n}": 30}
    three["transformer_rating_mva_winter_hv"] = 60
    for pair, x in (("hv_lv1", 60), ("hv_lv2", 70), ("lv1_lv2", 110)):
        three |= {f"{z}_r_{pair}_percent": x / 50, f"{z}_x_{pair}_percent": x}
    true = rows("""
gridsupplypoint,substation,season,maximum_demand_24_25_mw,maximum_demand_24_25_pf,\
forecast_m_d_mw_25_26,forecast_m_d_mw_27_28,firm_capacity_mw,minimum_load_scaling_factor
Kelby,Marsh Primary,Winter,10,0.8,11,13,16,0.25
Kelby,Marsh Primary,Summer,7,0.8,7,8,12,0.25
Kelby,Newton 11kV,Winter,20,1,21,23,30,0.25
Kelby,Newton 11kV,Summer,17,1,17,17,30,0.25
Kelby,Linton Grid 33kV,Winter,10,0.95,11,13,70,0.25""")
    observed = [true[0], *([*r[:3], float(r[3]) - 1, *r[4:]] for r in true[1:])]
    faults = "nodename,voltage_level_kv,system_impedance_r_percent,system_impedance_x_percent,"
    faults += "fault_rating_peak_break_ka,fault_rating_peak_make_ka\n"
    return {
        "table-1": circuits,
        "table-2a": transformers,
        "table-2b": [list(three), list(three.values())],
        "table-3a": observed,
        "table-3b": true,
        "table-4a": rows(faults + "KELB11,132,0.3,4,31.5,80\nMARS51,11,5,70,13.1,33"),
        "table-4b-earth": rows(faults + "KELB11,132,0.1,2,40,100"),
        "table-5": rows("""
gridsupplypoint,substation,connection_voltage_kv,fuel_type,installedcapacity_mva,\
connected_accepted,spatial_coordinates
Kelby,Linton Grid 33kV,33,Battery Storage,9,Connected,"52.0, 0.5\""""),
    }


def written(tables, folder, **dialect):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, **dialect).writerows(table)
    return folder


def imported(tables, tmp_path, **options):
    """The study, with its tables by id, and the notes as one text."""
    result = import_network(written(tables, tmp_path / "source"), tmp_path / "study", **options)
    return result.study, "\n".join(result.notes)


def by_id(table):
    return table.set_index("id")


def changed(table, row, heading, value):
    """`row` counts as an editor does, from 1 at the header."""
    table[row - 1][table[0].index(heading)] = value
