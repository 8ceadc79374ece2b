"""Latitude and longitude of the weather stations on land, as KNMI publishes them."""

STATIONS = {
    210: (52.171, 4.430),  # Valkenburg
    215: (52.141, 4.437),  # Voorschoten
    225: (52.463, 4.555),  # IJmuiden
    235: (52.928, 4.781),  # De Kooy
    240: (52.318, 4.790),  # Schiphol
    242: (53.241, 4.921),  # Vlieland
    249: (52.644, 4.979),  # Berkhout
    251: (53.392, 5.346),  # Hoorn (Terschelling)
    257: (52.506, 4.603),  # Wijk aan Zee
    260: (52.100, 5.180),  # De Bilt
    265: (52.130, 5.274),  # Soesterberg
    267: (52.898, 5.384),  # Stavoren
    269: (52.458, 5.520),  # Lelystad
    270: (53.224, 5.752),  # Leeuwarden
    273: (52.703, 5.888),  # Marknesse
    275: (52.056, 5.873),  # Deelen
    277: (53.413, 6.200),  # Lauwersoog
    278: (52.435, 6.259),  # Heino
    279: (52.750, 6.574),  # Hoogeveen
    280: (53.125, 6.585),  # Eelde
    283: (52.069, 6.657),  # Hupsel
    286: (53.196, 7.150),  # Nieuw Beerta
    290: (52.274, 6.891),  # Twenthe
    310: (51.442, 3.596),  # Vlissingen
    319: (51.226, 3.861),  # Westdorpe
    323: (51.527, 3.884),  # Wilhelminadorp
    330: (51.992, 4.122),  # Hoek van Holland
    340: (51.449, 4.342),  # Woensdrecht
    344: (51.962, 4.447),  # Rotterdam
    348: (51.970, 4.926),  # Cabauw
    350: (51.566, 4.936),  # Gilze-Rijen
    356: (51.859, 5.146),  # Herwijnen
    370: (51.451, 5.377),  # Eindhoven
    375: (51.659, 5.707),  # Volkel
    377: (51.198, 5.763),  # Ell
    380: (50.906, 5.762),  # Maastricht
    391: (51.498, 6.197),  # Arcen
}
