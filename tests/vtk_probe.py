"""Read a .vtu file and probe it with VTK itself, as ParaView does."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def read(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def probe(path, coordinates):
    """Each array's values at the points, by name; NaN where VTK finds no cell."""
    xyz = np.zeros((np.size(coordinates[0]), 3))
    xyz[:, : len(coordinates)] = np.transpose(coordinates)
    points, cloud, prober = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.SetData(numpy_to_vtk(xyz, deep=True))
    cloud.SetPoints(points)
    prober.SetInputData(cloud)
    prober.SetSourceData(read(path))
    prober.Update()
    data = prober.GetOutput().GetPointData()
    arrays = {
        data.GetArrayName(k): vtk_to_numpy(data.GetArray(k))
        for k in range(data.GetNumberOfArrays())
    }
    found = arrays["vtkValidPointMask"] == 1
    return {name: np.where(found, a, np.nan) for name, a in arrays.items() if a.ndim == 1}
